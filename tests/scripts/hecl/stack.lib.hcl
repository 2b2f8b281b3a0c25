# Procs for HereTcl to call.
set capacity 3
proc push {stack item} {
    global capacity
    if {>= [llen $stack] $capacity} {throw "no room for $item" FULL}
    lappend &stack $item
}
proc total {args} {
    set sum 0
    foreach n $args {incr &sum $n}
    return $sum
}
proc each_of {items action} {foreach item $items {$action $item}}
proc shrink {} {global capacity; incr $capacity -1}
