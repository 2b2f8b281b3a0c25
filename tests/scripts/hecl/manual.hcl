# The kinds of example in Hecl's manual that depend on the rules for both eras.
set count 0
set line {incr}
lappend &line "count"
eval $line
puts $count                                  ;# expect: 1

proc repeat {code until condition} {
    upeval $code
    while {not [upeval &condition]} {upeval $code}
}
set digits ""
repeat {append &digits $count; incr &count} until {> &count 3}
puts $digits                                 ;# expect: 123

proc product {numbers} {
    set result 1
    foreach n &numbers {set result [* &result $n]}
    return &result
}
puts [product {2 3 7}]                       ;# expect: 42
catch vanish trace
puts $trace                                  ;# expect: {ERROR {Command vanish does not exist}}
puts [eq 2 2.0]                              ;# expect: 0
set table [hash {a b c d}]
hset &table c 9
puts $table                                  ;# expect: a b c 9
puts "<[intro nothing]> [> [llen [intro commands]] 120]" ;# expect: <> 1
