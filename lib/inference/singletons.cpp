#include "inference/singletons.hpp"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

namespace aarbcd {

namespace {

/// One absorbed factor. Each level keeps its count and the exclusive or of its rows' numbers, which
/// is the row itself once it has only one. So the rows peel off in linear time.
struct Peeling {
  struct Level {
    Id count;
    Id rows;
  };

  std::span<const Id> codes;
  Ranks sharing;
  std::vector<Level> levels;
  std::vector<Id> elsewhere = {};  // the rows that other ranks had when they last told

  void count_other_ranks() {
    if (!sharing.are_several()) return;
    elsewhere.resize(levels.size());
    std::ranges::transform(levels, elsewhere.begin(), &Level::count);
    sharing.add_up(std::span(elsewhere));
    for (std::size_t l = 0; l < levels.size(); ++l) elsewhere[l] -= levels[l].count;
  }
  [[nodiscard]] bool is_alone(std::size_t level) const {
    return levels[level].count == 1 && (elsewhere.empty() || elsewhere[level] == 0);
  }
};

}  // namespace

// The ranks peel their own rows as far as they can, and then tell each other what is left.
Index drop_singletons(Frame& frame, bool has_frequency_weights) {
  std::vector<Peeling> factors;
  for (std::size_t k = 0; k < frame.terms.size(); ++k) {
    const Term& term = frame.encoding.terms[k];
    if (term.absorbed && term.numbers.empty())
      factors.push_back(
          {frame.terms[k].codes, frame.sharing(term), std::vector<Peeling::Level>(term.columns())});
  }
  for_tasks(frame.team(), std::ssize(factors), frame.rows(), [&](Index f) {
    Peeling::Level* own = factors[f].levels.data();
    for (Id i = 0; const Id code : factors[f].codes)
      own[code] = {own[code].count + 1, own[code].rows ^ i++};
  });
  std::vector<Id> waiting;
  const auto look_at = [&](const Peeling& factor, std::size_t level) {
    const Id row = factor.levels[level].rows;
    if (factor.is_alone(level) && !(has_frequency_weights && frame.weights.view[row] > 1))
      waiting.push_back(row);
  };
  std::vector<char> is_dropped;
  do {
    for (Peeling& factor : factors) {
      factor.count_other_ranks();
      for (std::size_t level = 0; level < factor.levels.size(); ++level) look_at(factor, level);
    }
    if (!frame.ranks().any(!waiting.empty())) break;
    is_dropped.resize(frame.rows());
    while (!waiting.empty()) {
      const Id row = waiting.back();
      waiting.pop_back();
      if (std::exchange(is_dropped[row], 1) != 0) continue;
      for (Peeling& factor : factors) {
        Peeling::Level& level = factor.levels[factor.codes[row]];
        level = {level.count - 1, level.rows ^ row};
        look_at(factor, factor.codes[row]);
      }
    }
  } while (frame.ranks().are_several());
  if (is_dropped.empty()) return 0;
  if (!frame.ranks().any(std::ranges::count(is_dropped, 0) > 0))
    throw Error("every row is a singleton: the absorbed terms fit them all exactly");
  const Index dropped = frame.keep([&](Index i) { return is_dropped[i] == 0; });
  frame.drop_empty_levels();
  return dropped;
}

}  // namespace aarbcd
