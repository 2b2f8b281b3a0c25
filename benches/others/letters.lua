local words = {}
for word in ("the quick brown fox jumps over the lazy dog"):gmatch("%S+") do words[#words + 1] = word end
local count = 0
for _ = 1, 200000 do
  for _, word in ipairs(words) do
    for letter in word:gmatch(".") do if ("aeiou"):find(letter, 1, true) then count = count + 1 end end
  end
end
print(count)
