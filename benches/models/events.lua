local function push(heap, event)
  local place = #heap + 1
  while place > 1 and heap[place // 2].time > event.time do
    heap[place] = heap[place // 2]
    place = place // 2
  end
  heap[place] = event
end
local function pop(heap)
  local first, last = heap[1], table.remove(heap)
  local size, place = #heap, 1
  while place * 2 <= size do
    local child = place * 2
    if child < size and heap[child + 1].time < heap[child].time then child = child + 1 end
    if heap[child].time >= last.time then break end
    heap[place], place = heap[child], child
  end
  if size > 0 then heap[place] = last end
  return first
end
local function waiting(n)
  local queue, free, seed, waited = {}, { 0, 0, 0, 0, 0, 0, 0, 0, 0, 0 }, 1, 0
  for customer = 0, 999 do push(queue, { time = customer, customer = customer }) end
  for _ = 1, n do
    local event = pop(queue)
    seed = seed * 48271 % 2147483647
    local desk = seed % 10 + 1
    local start = math.max(event.time // 1000, free[desk])
    waited = waited + start - event.time // 1000
    free[desk] = start + seed % 7 + 1
    push(queue, { time = (start + seed % 997 + 1) * 1000 + event.customer, customer = event.customer })
  end
  return waited
end
print(waiting(500000))
