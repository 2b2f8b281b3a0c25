# Numbers at their edges.
puts [+ 2147483647 1]                    ;# expect: 2147483648
puts [+ 9223372036854775807 1]           ;# expect: -9223372036854775808
puts [/ -9223372036854775808 -1]         ;# expect: -9223372036854775808
puts [% -9223372036854775808 -1]         ;# expect: 0
puts [+ 99999999999999999999 0]          ;# expect: 1.0E20
puts [list [+ .5 10.] [+ "08" 1e3] [+ "4"]] ;# expect: 10.5 1008.0 4
puts [list [* 1e-3 1] [* 9.9e-4 1] [* -1e7 1] [% 1.0 0]] ;# expect: 0.001 9.9E-4 -1.0E7 NaN
puts [filter {0x10 {} { 1} 1e NaN - 7} bad {not [catch {+ $bad 1}]}] ;# expect: 7
puts [list [catch {% 1 0}] [catch {= a a}] [catch {!= a a}] [catch {if 1 {}}] [catch {if {} {}}]] ;# expect: 1 1 1 1 1
set nan [sqrt -1]
puts [list [= $nan $nan] [!= $nan $nan] [>= $nan 0] [< $nan 0]] ;# expect: 0 1 0 0
puts [list [not 0.5] [not [+ 0.5 1]] [round -0.5] [round 2.5] [signum 0] [min 1 2.0]] ;# expect: 1 0 0 3 0.0 1.0
set half 2.5
catch {incr $half} t
puts "$half $t"                          ;# expect: 2.5 {ERROR {Argument '2.5' not an integer.}} {incr 1}
set text "41"
puts [incr $text]                        ;# expect: 42
proc add {n by} {incr $n $by; 1- $n $by; incr $n $by}
puts [list [add 0 0] [add 0 3] [add 3 2.9] [add "3" "-2"] [add 9223372036854775807 1]]
# expect: 0 3 5 1 -9223372036854775808
