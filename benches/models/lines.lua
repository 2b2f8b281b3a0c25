local function slowest(n)
  local totals, seed, most = {}, 1, 0
  for _ = 1, n do
    seed = seed * 48271 % 2147483647
    local line = "host" .. seed % 50 .. " get /page/" .. seed % 300 .. " " .. seed % 1000
    local fields = {}
    for field in line:gmatch("[^ ]+") do fields[#fields + 1] = field end
    local key = fields[1]:upper() .. ":" .. fields[3]
    totals[key] = (totals[key] or 0) + tonumber(fields[4])
  end
  for _, total in pairs(totals) do most = math.max(most, total) end
  return most
end
print(slowest(300000))
