local function bootstrap(n)
  local data, bins, seed = {}, {}, 1
  for i = 1, 1000 do data[i] = i * i % 101 / 10.0 end
  for i = 1, 100 do bins[i] = 0 end
  for _ = 1, n do
    local sum = 0.0
    for _ = 1, 1000 do
      seed = seed * 48271 % 2147483647
      sum = sum + data[seed % 1000 + 1]
    end
    local bin = math.floor(sum / 100) + 1
    bins[bin] = bins[bin] + 1
  end
  return math.max(table.unpack(bins))
end
print(bootstrap(6000))
