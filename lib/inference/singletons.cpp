#include "inference/singletons.hpp"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

namespace aarbcd {

// Each level keeps its count and the exclusive or of its rows' numbers, which is the row itself
// once it has only one. So the rows peel off in linear time.
Index drop_singletons(Frame& frame, bool has_frequency_weights) {
  struct Level {
    Id count;
    Id rows;
  };
  std::vector<std::span<const Id>> codes;
  std::vector<std::vector<Level>> levels;
  for (std::size_t k = 0; k < frame.terms.size(); ++k) {
    const Term& term = frame.encoding.terms[k];
    if (!term.absorbed || !term.numbers.empty()) continue;
    codes.emplace_back(frame.terms[k].codes);
    levels.emplace_back(term.columns());
  }
  for_tasks(frame.team(), std::ssize(codes), frame.used_rows, [&](Index f) {
    Level* own = levels[f].data();
    for (Id i = 0; const Id code : codes[f])
      own[code] = {own[code].count + 1, own[code].rows ^ i++};
  });
  std::vector<Id> waiting;
  const auto look_at = [&](const Level& level) {
    if (level.count == 1 && !(has_frequency_weights && frame.weights.view[level.rows] > 1))
      waiting.push_back(level.rows);
  };
  for (const std::vector<Level>& own : levels) std::ranges::for_each(own, look_at);
  if (waiting.empty()) return 0;
  std::vector<char> is_dropped(frame.used_rows);
  while (!waiting.empty()) {
    const Id row = waiting.back();
    waiting.pop_back();
    if (std::exchange(is_dropped[row], 1) != 0) continue;
    for (std::size_t f = 0; f < codes.size(); ++f) {
      Level& level = levels[f][codes[f][row]];
      look_at(level = {level.count - 1, level.rows ^ row});
    }
  }
  if (std::ranges::count(is_dropped, 0) == 0)
    throw Error("every row is a singleton: the absorbed terms fit them all exactly");
  const Index dropped = frame.keep([&](Index i) { return is_dropped[i] == 0; });
  frame.drop_empty_levels();
  return dropped;
}

}  // namespace aarbcd
