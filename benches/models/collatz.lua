local function longest(n)
  local best = 0
  for start = 1, n do
    local value, steps = start, 0
    while value ~= 1 do
      if value % 2 == 0 then value = value // 2 else value = value * 3 + 1 end
      steps = steps + 1
    end
    best = math.max(best, steps)
  end
  return best
end
print(longest(200000))
