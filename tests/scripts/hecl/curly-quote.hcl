# A curly quote that breaks a line is named.
set greeting “hello there” ;# expect error: syntax
# expect report: has a curly quote
