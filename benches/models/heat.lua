local function warmth(size, rounds)
  local grid = {}
  for y = 1, size do
    grid[y] = {}
    for x = 1, size do grid[y][x] = y == 1 and 100.0 or 0.0 end
  end
  for _ = 1, rounds do
    for y = 2, size - 1 do
      local above, row, below = grid[y - 1], grid[y], grid[y + 1]
      for x = 2, size - 1 do row[x] = (above[x] + below[x] + row[x - 1] + row[x + 1]) * 0.25 end
    end
  end
  return math.floor(grid[11][76] * 1000)
end
print(warmth(150, 300))
