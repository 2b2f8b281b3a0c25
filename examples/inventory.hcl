# A stock book in Hecl: hashes, references, a control structure of its own, and a caught error.

proc each_item {table name count body} {
    foreach key [sort [hkeys $table]] {
        upeval [list set $name $key]
        upeval [list set $count [hget $table $key]]
        upeval $body
    }
}

# Called with `&stock`, so that `book` is the caller's variable.
proc take {book item wanted} {
    set left [- [hget &book $item] $wanted]
    if {< $left 0} {throw "short of $item" STOCK}
    hset &book $item $left
}

set stock [hash {bolts 40 nuts 25 washers 8}]
set opening $stock

foreach {item wanted} {nuts 20 washers 12 bolts 5} {
    if {catch {take &stock $item $wanted} trace} {
        puts "refused: [lindex $trace 0 1]"
    }
}
# expect: refused: short of washers

each_item $stock item left {
    if {= $left [hget $opening $item]} continue
    puts "${item}: [hget $opening $item] -> $left"
}
# expect: bolts: 40 -> 35
# expect: nuts: 25 -> 5
