# A curly quote that breaks a line is named.
set greeting “hello there” ;# expect error: syntax
# expect report: is a curly quote
