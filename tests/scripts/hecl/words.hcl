# Grouping, substitution and escapes.
set a 1; set a_b 2; set a-b 3
puts "$a_b $a-b $a-c $a/2"          ;# expect: 2 3 1-c 1/2
puts "cost: $ or $."                ;# expect: cost: $ or $.
puts [list a"b" a{b} "a"b [+ 1 1]x] ;# expect: a"b" a{b} a b 2 x
puts [strlen {\{}}]                 ;# expect: 3
puts "<[]>"                         ;# expect: <>
puts [strlen "\[\]"]                ;# expect: 2
puts "\u41\u00e9\ud83d\ude00\q\u"   ;# expect: Aé😀qu
puts [llen [list a\
b]]                                 ;# expect: 2
puts "a\
  b"                                ;# expect: a  b
puts [list &1 & &a. "&a" &a &{a-b}] ;# expect: &1 & &a. &a 1 3
puts [list a #b]                    ;# expect: a #b
puts [classof "[list 1]"]           ;# expect: <list>
puts [eval "list \"never closed"]   ;# expect: {never closed}
puts [eval "set a 5\rincr a"]       ;# expect: 6

# Literals keep their text.
puts [list 007 1.50 +3 1e3 [+ 007 1.50]] ;# expect: 007 1.50 +3 1e3 8.5
puts [list [classof 007] [classof {1.50}] [classof "7"] [classof 4294967296]] ;# expect: <int> <double> <string> <long>

# A script is read whole before it runs, and braces only when they do.
catch {puts early; list {a}b} t
puts [lindex $t 0 1]                ;# expect: Extra characters after close-brace
if {false} {list [}
catch {set absent_1 $absent_1} t
puts [lindex $t 0 1]                ;# expect: Variable absent_1 does not exist
catch "list \u7b" t
puts [lindex $t 0 0]                ;# expect: PARSE_ERROR
