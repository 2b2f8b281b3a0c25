# Code that is running sees a renamed or replaced command at its next use.
proc sums {} {
    set all {}
    foreach n {1 2 3} {
        lappend $all [+ $n 10]
        if {= $n 1} {rename + plus; proc + {a b} {* $a $b}}
        if {= $n 2} {rename plus +; continue}
    }
    return $all
}
puts [sums]                     ;# expect: 11 20 13

set rounds 0
while {< $rounds 100} {
    incr $rounds
    if {= $rounds 3} {alias < less; proc < {a b} {return 0}}
}
rename less <
puts $rounds                    ;# expect: 3

proc listed {} {
    foreach x [proc later {} {list 4 5}; later] {
        if {= $x 5} break
        set last $x
    }
    catch {throw oops} t
    list $last $t
}
puts [listed]                   ;# expect: 4 {{ERROR oops} {throw 1}}

proc failing {} {
    proc helper {} {throw inside}
    if {true} {helper}
}
catch failing t
puts $t                         ;# expect: {ERROR inside} {throw 1} {helper 1} {if 3} {failing 1}

rename if when
when {true} {puts renamed}      ;# expect: renamed
puts [catch {if true {}}]       ;# expect: 1
proc built {} [list puts {$as [is]}]
built                           ;# expect: $as [is]
