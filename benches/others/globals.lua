total, i = 0, 0
while i < 20000000 do
  if i % 3 == 0 then total = total + i else total = total + 1 end
  i = i + 1
end
print(total)
