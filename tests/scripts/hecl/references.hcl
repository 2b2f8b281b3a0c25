# `&name` makes a parameter, or a new variable, a second name.
proc swap {a b} {set t $a; set a $b; set b $t}
proc relay {x y} {swap &x &y}
proc local {} {
    set p 1; set q 2
    relay &p &q
    set r &p
    incr &r 10
    unset r
    list $p $q [catch {set r}]
}
puts [local]                  ;# expect: 12 1 1
set one 1; set two 2
relay &one &two
puts "$one $two"              ;# expect: 2 1
set other &one
unset other
puts "$one [catch {set other}]" ;# expect: 2 1
proc rest {first args} {set first 0; lset $args 0 0}
rest &one &two
puts "$one $two"              ;# expect: 0 1
[proc {v} {set v nameless}] &two
puts $two                     ;# expect: nameless
puts [catch {swap &one &absent}] ;# expect: 1

proc fresh {} {global made; set made}
puts "<[fresh]> <$made>"      ;# expect: <> <>
proc drop {} {global one; unset one; set one local}
drop
puts $one                     ;# expect: 0
proc twice {a a} {set a}
puts [twice 1 2]              ;# expect: 2
proc factorial {n} {if {< $n 2} {return 1}; * [factorial [- $n 1]] $n}
puts [factorial 20]           ;# expect: 2432902008176640000

# The command that gets a reference is the one that its operands leave behind.
proc target {a b} {set a linked}
puts [llen [target &one [alias list target]]] ;# expect: 2
puts $one                     ;# expect: 0
