local function total(n)
  local edges, sum = {}, 0
  for node = 0, n - 1 do
    local row = {}
    for k = 1, 5 do row[k] = (node * node * k + k * 7919) % n + 1 end
    edges[node + 1] = row
  end
  for start = 1, 40 do
    local depths, queue, head = {}, { start }, 1
    for node = 1, n do depths[node] = -1 end
    depths[start] = 0
    while head <= #queue do
      local node = queue[head]
      head = head + 1
      for _, next in ipairs(edges[node]) do
        if depths[next] < 0 then depths[next] = depths[node] + 1; queue[#queue + 1] = next end
      end
    end
    for node = 1, n do sum = sum + depths[node] end
  end
  return sum
end
print(total(50000))
