# String positions count UTF-16 units, and have their own rules at the edges.
puts [list [strlen a😀b] [strbytelen a😀b] [strindex a😀b 3] [strfind b a😀b] [strrange a😀b 1 2]] ;# expect: 4 6 b 3 😀
puts [list [strindex süß 2] [strlast ü üaü] [strfind ü üaü 1]] ;# expect: ß 2 2
puts "<[strindex abc 3]> <[strindex abc 9]> <[strindex "" 0]>" ;# expect: <> <> <>
puts [list [catch {strrange abc 0 3}] [strrange abc 0 4] [catch {strrange abc 2 0}] [strrange abc 9 9]] ;# expect: 1 abc 1 c
puts [list [strfind c abc 9] [strfind c abc 3] [strlast ab abab 1] [strlast ab abab -99]] ;# expect: 2 -1 0 0
puts [list [strlen 12345] [strindex 1.5 1] [strupper [list a "b c"]]] ;# expect: 5 . {A {B C}}
puts [list [strupper straße] [strlower ÉA] [strcmp 10 9]] ;# expect: STRASSE éa -8
puts [catch {strrep abc 99999999999999999999}] ;# expect: 1
puts [strtrim xxayx {x y {}}] ;# expect: a
puts ignores the rest ;# expect: ignores
