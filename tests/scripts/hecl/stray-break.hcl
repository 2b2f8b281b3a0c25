# A `break` that finds no loop is an error.
proc stop {} {break} ;# expect error: syntax
stop
# expect report: `break` is not inside a loop
