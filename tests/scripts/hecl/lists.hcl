# Lists and hashes as text, and indexes at their edges.
set spaced {a   "c d"}
puts "[llen $spaced] $spaced"                ;# expect: 2 a   "c d"
puts [llen {$a [b c] ; # \ x}]               ;# expect: 7
puts [list [list] [list a] [list [list a b]] "a\nb c"]
# expect:  a {{a b}} {a
# expect: b c}
puts [llen "a\rb\u0cc\u000cd"]               ;# expect: 3
puts "<[lindex {} end]> <[lindex {a} 5 5]>"  ;# expect: <> <>
puts [lindex {a b c} 1.9]                    ;# expect: b
puts "<[lindex {a} 99999999999999999999]>"   ;# expect: <>
puts "<[lrange {a b} 3 9]> <[lrange {} 0 end]> [catch {lrange {a b} 2 2}]" ;# expect: <> <> 1
puts [linsert {} end a]                      ;# expect: a
puts [linsert {a b} -9 z]                    ;# expect: z a b
puts [lset {a b c} end]                      ;# expect: a b
puts [catch {lset {} 0 a}]                   ;# expect: 1
puts [search {a {b c} d} x {eq $x "b c"}]    ;# expect: {b c}
puts [llen [split "a  b"]]                   ;# expect: 3

puts [sort {10 9 "8"}]                       ;# expect: 8 9 10
puts [sort {10 9 1.5}]                       ;# expect: 1.5 10 9
puts [sort {c a b} by proc command [proc {a b} {return 1}]] ;# expect: c a b
puts [sort {c a b} by proc command strcmp]   ;# expect: a b c
puts [catch {sort {a b} by int}]             ;# expect: 1

set h [hash [list 1 one "1" uno 1.0 float [list a b] pair]]
puts "[hget $h 1] [hget $h "1.0"] [hget $h {a b}] [llen $h]" ;# expect: uno float pair 6
puts "<[hget $h 01]> [catch {hget &h 01}]"   ;# expect: <> 1
puts [hcontains [list k v] k]                ;# expect: 1
puts "<[hclear $h]> [classof $h]"            ;# expect: <> <hash>

# A list that serves as a hash is read as it is now.
set pairs [list k 1]
hget $pairs k
lset $pairs 1 2
puts [hget $pairs k]                         ;# expect: 2
