local function population(size, rounds)
  local grid, sum = {}, 0
  for y = 0, size - 1 do
    grid[y + 1] = {}
    for x = 0, size - 1 do grid[y + 1][x + 1] = (x * y + x) % 3 == 0 and 1 or 0 end
  end
  for _ = 1, rounds do
    local next = {}
    for y = 0, size - 1 do
      local row = {}
      for x = 0, size - 1 do
        local count = 0
        for dy = -1, 1 do
          for dx = -1, 1 do count = count + grid[(y + dy) % size + 1][(x + dx) % size + 1] end
        end
        row[x + 1] = (count == 3 or count == 4 and grid[y + 1][x + 1] == 1) and 1 or 0
      end
      next[y + 1] = row
    end
    grid = next
  end
  for _, row in ipairs(grid) do for _, cell in ipairs(row) do sum = sum + cell end end
  return sum
end
print(population(100, 60))
