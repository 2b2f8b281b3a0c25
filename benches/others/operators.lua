local Vector = {}
Vector.__index = Vector
local function new(across, down) return setmetatable({across = across, down = down}, Vector) end
Vector.__add = function(a, b) return new(a.across + b.across, a.down + b.down) end
Vector.__mul = function(a, factor) return new(a.across * factor, a.down * factor) end
local function walk(steps)
  local place, pace = new(0, 0), new(1, 2)
  for i = 0, steps - 1 do place = pace * (i % 3) + place end
  return place
end
print(walk(2000000).down)
