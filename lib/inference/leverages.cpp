#include "inference/leverages.hpp"

#include <algorithm>
#include <span>
#include <vector>

#include "matrix/panel.hpp"

namespace aarbcd {
namespace {

/// One group's part of S^-1, and its products with the group's rows of C.
class GroupInverse {
 public:
  explicit GroupInverse(const LevelSystem& system)
      : system_(system),
        effects_(system.rows().effects_per_group()),
        places_(system.rows().items()) {}

  void take(Index group) {
    const std::span<const Id> given = system_.items_of(group);
    items_.assign(given.begin(), given.end());
    system_.inverse_on(items_, block_);
    size_ = std::ssize(items_);
    for (Id k = 0; k < size_; ++k) places_[items_[k]] = k;
    cross_.resize(effects_ * size_);
    solved_.resize(effects_ * size_);
    for (Index k = 0; k < size_ * effects_; ++k)
      cross_[k % effects_ * size_ + places_[given[k / effects_]]] = system_.cross(group)[k];
    for (Index k = 0; k < effects_ * size_; ++k)
      solved_[k] = dot(size_, &block_[k % size_ * size_], &cross_[k - k % size_]);
    inner_.resize(effects_ * effects_);
    for (Index k = 0; k < effects_ * effects_; ++k)
      inner_[k] =
          dot(size_, cross_.data() + k / effects_ * size_, solved_.data() + k % effects_ * size_);
  }

  /// u' (I + C S^-1 C') u
  [[nodiscard]] double variance_of(const double* u) const {
    double sum = 0;
    for (Index e = 0; e < effects_; ++e)
      sum += u[e] * (u[e] + dot(effects_, &inner_[e * effects_], u));
    return sum;
  }

  /// |u|^2 + (b - C'u)' S^-1 (b - C'u),  for the row's u in U and b in B.
  [[nodiscard]] double leverage(Index row) const {
    const GroupedRows& rows = system_.rows();
    const double* u = system_.basis(row);
    const auto entry = [&](std::size_t f) {
      return system_.root_weight(row) * rows.others()[f].value(row);
    };
    double sum = variance_of(u);
    for (std::size_t f = 0; f < rows.others().size(); ++f) {
      const Index place = places_[rows.cells(row)[f]];
      double product = 0;
      for (Index e = 0; e < effects_; ++e) product -= 2 * u[e] * solved_[e * size_ + place];
      for (std::size_t other = 0; other < rows.others().size(); ++other)
        product += entry(other) * block_[place * size_ + places_[rows.cells(row)[other]]];
      sum += entry(f) * product;
    }
    return sum;
  }

 private:
  const LevelSystem& system_;
  Index effects_;
  Index size_ = 0;
  std::vector<Id> places_;  // of the group's items in the block
  std::vector<Id> items_;
  Buffer<double> block_;
  std::vector<double> cross_;   // C
  std::vector<double> solved_;  // C S^-1
  std::vector<double> inner_;   // C S^-1 C'
};

/// Calls visit(group, its inverse), on the threads.
template <class Visit>
void for_group_inverses(const LevelSystem& system, const Visit& visit) {
  const GroupedRows& rows = system.rows();
  rows.team().run([&](int part) {
    GroupInverse inverse(system);
    for (Index g = rows.groups_of(part).begin; g < rows.groups_of(part).end; ++g) {
      inverse.take(g);
      visit(g, inverse);
    }
  });
}

}  // namespace

Buffer<double> leverages_of(const LevelSystem& system) {
  const GroupedRows& rows = system.rows();
  Buffer<double> leverages(rows.rows());
  for_group_inverses(system, [&](Index g, const GroupInverse& inverse) {
    for (Index i = rows.group(g).begin; i < rows.group(g).end; ++i)
      leverages[i] = inverse.leverage(i);
  });
  return leverages;
}

std::vector<double> effect_variances(const LevelSystem& system) {
  const GroupedRows& rows = system.rows();
  const Index effects = rows.effects_per_group();
  std::vector<double> variances(rows.columns());
  for_group_inverses(system, [&](Index g, const GroupInverse& inverse) {
    for (Index e = 0; e < effects; ++e)
      variances[rows.column_of_group(g, e)] = inverse.variance_of(system.triangle(g) + e * effects);
  });
  Buffer<double> block;
  for (const GroupedRows::Factor& factor : rows.others()) {
    for (Index level = 0; level < factor.levels; ++level) {
      std::vector item{static_cast<Id>(factor.items.begin + level)};
      system.inverse_on(item, block);
      variances[factor.first_column + level] = block.front();
    }
  }
  return variances;
}

// With g = U'v, the items' effects are  x = S^-1 (B'v - C'g),  and the groups' are  T (g - C x).
std::vector<double> fit_effects(const LevelSystem& system, ConstSpan values) {
  const GroupedRows& rows = system.rows();
  const Index effects = rows.effects_per_group();
  std::vector<double> groups(rows.groups() * effects);
  Buffer<double> items(rows.items() * Panel::kUnit, 0.0);
  const auto item = [&](Index place) -> double& { return items[place * Panel::kUnit]; };
  for (Index i = 0; i < rows.rows(); ++i) {
    const double v = system.root_weight(i) * values[i];
    add_scaled(effects, v, system.basis(i), &groups[system.group_of(i) * effects]);
    for (std::size_t f = 0; f < rows.others().size(); ++f)
      item(rows.cells(i)[f]) += system.root_weight(i) * rows.others()[f].value(i) * v;
  }
  const auto for_entries = [&](const auto& visit) {
    for (Index g = 0; g < rows.groups(); ++g) {
      const double* cross = system.cross(g);
      for (const Id place : system.items_of(g)) {
        for (Index e = 0; e < effects; ++e) visit(groups[g * effects + e], *cross++, item(place));
      }
    }
  };
  for_entries([](double group, double cross, double& x) { x -= cross * group; });
  system.solve(items);
  for_entries([](double& group, double cross, double x) { group -= cross * x; });
  std::vector<double> found(rows.columns());
  for (Index k = 0; k < std::ssize(groups); ++k)
    found[rows.column_of_group(k / effects, k % effects)] = dot(
        effects, system.triangle(k / effects) + k % effects * effects, &groups[k - k % effects]);
  for (const GroupedRows::Factor& factor : rows.others()) {
    for (Index level = 0; level < factor.levels; ++level)
      found[factor.first_column + level] = item(factor.items.begin + level);
  }
  return found;
}

}  // namespace aarbcd
