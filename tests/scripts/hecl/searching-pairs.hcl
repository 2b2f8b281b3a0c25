# Positions count UTF-16 units, and a search may start in the middle of a pair.
puts [strfind b "😀b" 1]
# expect: 2
puts [strlast b "b😀b" 2]
# expect: 0
puts [strlast 😀 "b😀b" 2]
# expect: 1

# A loop of searches passes over the text once.
set text [strrep "😀b " 100000]
set found 0
for {set place [strfind 😀 $text]} {>= $place 0} {set place [strfind 😀 $text [+ $place 1]]} {
    set last $place
    set found [+ $found 1]
}
puts "$found $last"
# expect: 100000 399996
# too slow to collect always
