# What `catch` stores, whether the commands were compiled in place or not.
proc show {script} {catch $script t; puts $t}
proc p {} {
    if {true} {
        set v
    }
}
show p                          ;# expect: {ERROR {Variable v does not exist}} {set 2} {if 2} {p 1}
show {set s {set v}; if true $s} ;# expect: {ERROR {Variable v does not exist}} {set 1} {if 1}
show {while {throw a} {}}       ;# expect: {ERROR a} {throw 1} {while 1}
show {for {} true {} {nosuch}}  ;# expect: {ERROR {Command nosuch does not exist}} {for 1}
show {puts [nosuch]}            ;# expect: {ERROR {Command nosuch does not exist}}
show {if {true} {break}}        ;# expect: {BREAK } {break 1} {if 1}
show {eval [list throw a B]}    ;# expect: {B a} {throw -1} {eval 1}
show {set f throw; $f a}        ;# expect: {ERROR a} {throw 1}
show {[proc {a} {}]}            ;# expect: {ERROR {proc anonproc doesn't have enough arguments}} {anonproc 1}
show {alias nosuch b}           ;# expect: {ERROR {Command nosuch does not exist}} {alias 1}
show {if false {} else}         ;# expect: {ERROR {malformed "else"}} {if 1}
show {if true {list ok} else}   ;# expect: ok
show {incr $absent}             ;# expect: {ERROR {Variable absent does not exist} 1}
show {set l [list]; lappend $l $l; copy $l} ;# expect: {ERROR {reference hard limit - circular reference?}} {copy 1}
show {list "a
b" \
c {
}
throw x}                        ;# expect: {ERROR x} {throw 3}

# A host error has a line in its head, and no entry.
catch {if {true} {

    / 1 0}} t
puts "[lindex $t 0 2] [lrange $t 1 end]" ;# expect: 3 {if 1}

# `break`, `continue` and `return` pass through procs, `eval` and `upeval`.
proc stop {} {break}
proc skip {} {upeval continue}
set seen {}
foreach n {1 2 3 4 5} {
    if {= $n 2} skip
    if {= $n 4} {eval stop}
    lappend $seen $n
}
puts $seen                      ;# expect: 1 3
set body {incr $n; if {> $n 6} {throw done BREAK}}
while true $body
puts $n                         ;# expect: 7
proc inner {} {upeval {return early}; return late}
proc outer {} {list [inner] after}
puts [outer]                    ;# expect: early after
proc guarded {} {catch {return 1}; foreach {a b} {1 2} {return $b}}
puts [guarded]                  ;# expect: 2
while true {catch break; break}
