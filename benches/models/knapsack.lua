local function best(n, room)
  local worth, max = {}, math.max
  for i = 1, room + 1 do worth[i] = 0 end
  for item = 1, n do
    local weight, value = item * 37 % 91 + 1, item * 53 % 97
    for left = room + 1, weight + 1, -1 do
      worth[left] = max(worth[left], worth[left - weight] + value)
    end
  end
  return worth[room + 1]
end
print(best(500, 15000))
