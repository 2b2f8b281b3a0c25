# What a mutator changes, by how its first word is written.
set a [list 1]; set b $a
lappend &a 2
puts "$a | $b"                       ;# expect: 1 2 | 1
set b $a
lappend $a 3
puts "$a | $b"                       ;# expect: 1 2 3 | 1 2 3
set n 1; set m $n; set held [list $n]
incr $n
puts "$n $m $held"                   ;# expect: 2 1 1
puts "[incr 5] [append ab c] [1- 5]" ;# expect: 6 abc 4
incr n 2.9
incr [set n]
puts $n                              ;# expect: 5

# An element that is a number or text is stored back, even into text.
set grid {{1 2} {3 4}}
lset [lindex $grid 0] 1 x
incr [lindex $grid 1 0] 10
puts $grid                           ;# expect: {1 x} {13 4}
set people {ann {age 30}}
incr [hget [hget $people ann] age]
append [hget $people nobody] x
puts $people                         ;# expect: ann {age 31}

set h [hash {k 1 j 2}]; set same $h
puts "[hremove &h k] [hcontains $same k] [hremove $same j] [hcontains $h j]" ;# expect: 1 1 2 1
proc put {table key} {hset $table $key 1}
set pairs [list]
put $pairs a; put $pairs b
puts $pairs                          ;# expect: a 1 b 1

# Loops bind a deep copy, and `copy` shares nothing.
set rows [list [list [list 1]]]
foreach row $rows {lappend [lindex $row 0] 2}
filter $rows row {lappend $row 3; true}
puts $rows                           ;# expect: 1
set twins [copy [list $a $a]]
lset [lindex $twins 0] 0 one
puts $twins                          ;# expect: {one 2 3} {1 2 3}

# The same holds when the command is known only at run time.
set verb lappend
set text {}
$verb $text p
$verb &text q
puts $text                           ;# expect: p q
alias incr bump
bump $n
puts $n                              ;# expect: 6
