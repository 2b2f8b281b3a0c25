local function distance(a, b)
  local n, table, min = #a, {}, math.min
  for i = 1, n + 1 do
    local row = {}
    for j = 1, n + 1 do row[j] = i + j - 2 end
    table[i] = row
  end
  for i = 1, n do
    for j = 1, n do
      local cost = a[i] == b[j] and 0 or 1
      table[i + 1][j + 1] = min(table[i][j] + cost, table[i][j + 1] + 1, table[i + 1][j] + 1)
    end
  end
  return table[n + 1][n + 1]
end
local a, b = {}, {}
for i = 1, 1800 do a[i], b[i] = i * i % 7, i * 5 % 11 end
print(distance(a, b))
