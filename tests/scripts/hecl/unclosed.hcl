# The error points at the opener, and nothing has run.
puts never
puts [list a ;# expect error: syntax
# expect report: Unbalanced []
