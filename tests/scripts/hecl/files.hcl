# Paths, and reading at the end of a file.
file.mkdir files-scratch
file.cd files-scratch
puts [file.name [file.getcwd]]              ;# expect: files-scratch
set out [open .menu w]
puts "[$out writeln café] [classof $out]"   ;# expect: 6 <object>
$out close
puts [catch {$out write more}]              ;# expect: 1
set in [open .menu]
puts "[$in readln] <[$in read]> <[$in read 4]>" ;# expect: café <> <>
puts [list [file.hidden .menu] [file.readable .menu] [file.writable absent] [file.size absent]] ;# expect: 1 1 0 0
puts [< [- [clock milli] [file.mtime .menu]] 60000] ;# expect: 1
puts [eq [file.canonicalpath absent/../.menu] [file.absolutepath .menu]] ;# expect: 1
puts [file.rename .menu menu]               ;# expect: menu
puts [file.join [file.split a//b/]]         ;# expect: a/b
puts "[file.name [file.current]] $argv"     ;# expect: files.hcl files.hcl
file.delete menu
file.cd ..
sourcehere stack.lib.hcl
puts [file.name [file.current]]             ;# expect: stack.lib.hcl
puts [file.delete files-scratch]            ;# expect: 1
