# An uncaught error shows its place, its calls and Hecl's trace.
proc inner {n} {
    catch {throw ignored}
    eval {if {> $n 1} {puts $nn}} ;# expect error: undefined
}
proc outer {} {foreach n {1 2} {inner $n}}
outer
# expect report: Variable nn does not exist
# expect report: in inner, uncaught.hcl:4:29
# expect report: in outer, uncaught.hcl:6:33
# expect report: {if 1} {eval 3} {inner 1} {foreach 1} {outer 7}
