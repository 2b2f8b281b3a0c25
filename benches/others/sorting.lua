local seed, numbers, records = 1, {}, {}
for i = 1, 400000 do seed = seed * 48271 % 2147483647; numbers[i] = seed end
local sorted = table.move(numbers, 1, #numbers, 1, {})
table.sort(sorted)
print(sorted[1001])
for i, n in ipairs(numbers) do records[i] = {n % 100003, n} end
table.sort(records, function(a, b) return a[2] < b[2] end)
print(records[1001][1])
