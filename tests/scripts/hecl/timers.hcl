# Due timers run before idle scripts, at top level, and only while the script waits or when it ends.
after idle {puts idle}
puts [after 0 {set where top; puts due}] ;# expect: timer#2
proc pause {} {after 0}
pause
# expect: due
# expect: idle
puts $where                              ;# expect: top
puts [catch {twait never}]               ;# expect: 1
after 0 {throw lost}                     ;# expect report: {ERROR lost} {throw 1}
after 0 [list puts last]                 ;# expect: last
after 100000 {puts dropped}
