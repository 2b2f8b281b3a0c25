# Depth and size end in an answer or an error. It is too slow to collect always.
proc down {n} {if {= $n 0} {return 0}; + 1 [down [- $n 1]]}
puts [down 100000]                            ;# expect: 100000
proc forever {} {forever}
puts [catch forever]                          ;# expect: 1
set again {eval $again}
puts [catch $again]                           ;# expect: 1
proc nest {count} {return "[strrep "\[list " $count]x[strrep "\]" $count]"}
puts [eval "list [nest 1000]"]                ;# expect: x
puts [catch "list [nest 1001]"]               ;# expect: 1
puts [catch [nest 200000]]                    ;# expect: 1
puts [eval "[strrep "if true \u7b" 1000]list deep[strrep "\u7d" 1000]"] ;# expect: deep
set deep x
for {set n 0} {< $n 200000} {incr $n} {set deep [list $deep y]}
puts [strlen [copy $deep]]                    ;# expect: 799999
set loop [list eval]
lappend $loop $loop
puts "[catch {puts $loop}] [catch $loop]"     ;# expect: 1 1
