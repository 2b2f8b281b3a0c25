# Each of these would take minutes if a change copied the whole value. It is too slow to collect always.
set size 200000
foreach name {text1 text2 list1 list2 hash1 hash2} {set $name {}}
for {set n 0} {< $n $size} {incr $n} {
    append &text1 abcde; append $text2 abcde
    lappend &list1 $n; lappend $list2 $n
    hset &hash1 $n $n; hset $hash2 $n $n
}
puts [list [strlen $text1] [strlen $text2] [llen $list1] [llen $list2] [llen $hash1] [llen $hash2]]
# expect: 1000000 1000000 200000 200000 400000 400000

# Nor is text read again for each index.
set spelled [join $list1]
set sum 0
for {set n 0} {< $n $size} {incr $n} {incr $sum [lindex $spelled $n]}
puts $sum ;# expect: 19999900000
