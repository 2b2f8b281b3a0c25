local Forest = {}
Forest.__index = Forest
function Forest:root(node)
  local parents = self.parents
  while parents[node] ~= node do
    parents[node] = parents[parents[node]]
    node = parents[node]
  end
  return node
end
function Forest:join(a, b)
  local one, other = self:root(a), self:root(b)
  self.parents[one] = other
  return one ~= other
end
local function joins(n)
  local count, seed = 0, 1
  for _ = 1, 15 do
    local forest = setmetatable({ parents = {} }, Forest)
    for node = 1, n do forest.parents[node] = node end
    for _ = 1, n do
      seed = seed * 48271 % 2147483647
      if forest:join(seed % n + 1, seed // n % n + 1) then count = count + 1 end
    end
  end
  return count
end
print(joins(100000))
