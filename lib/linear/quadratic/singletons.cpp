#include "linear/quadratic/singletons.hpp"

#include <utility>
#include <vector>

namespace aarbcd {

template <class Term>
void Singletons::sum_by_row(Span rows, const Term& term) const {
  team_.run([&](int part) {
    Buffer<double>& sums = partial_rows_[part];
    sums.assign(rows.size(), 0.0);
    for (const Entry& entry : parts_[part]) sums[entry.row] += term(entry);
  });
  team_.for_each(std::ssize(rows), [&](Index i) {
    rows[i] = 0;
    for (const auto& sums : partial_rows_) rows[i] += sums[i];
  });
}

Singletons::Singletons(const Design& design, ConstSpan factors)
    : team_(design.team()),
      factors_(factors),
      parts_(team_.size()),
      partial_rows_(team_.size()),
      squares_(design.rows()) {
  design.sparse_columns();
  team_.run([&](int part) {
    const Range features = share({0, design.features()}, part, team_.size());
    Buffer<Entry> entries(features.size() + 1);
    Index count = 0;
    design.with_columns([&](auto column) {
      for (Index j = features.begin; j < features.end; ++j) {
        const auto source = column(j);
        if (source.size == 0) continue;
        entries[count] = {static_cast<Id>(j), static_cast<Id>(source.rows[0]), source.values[0]};
        count += source.size == 1 ? 1 : 0;
      }
    });
    entries.resize(count);
    parts_[part] = std::move(entries);
  });
  sum_by_row(squares_, [&](const Entry& entry) { return over_factor(entry, square(entry.value)); });
}

void Singletons::reduce_curvature(Span curvature, double l2) const {
  team_.for_each(std::ssize(curvature),
                 [&](Index i) { curvature[i] /= 1 + curvature[i] * squares_[i] / l2; });
}

double Singletons::move_margins(ConstSpan gradient, double l2, Span rows) const {
  const double factor = -1 / l2;
  sum_by_row(rows, [&](const Entry& entry) {
    return factor * over_factor(entry, entry.value * gradient[entry.column]);
  });
  std::vector<double> squared(team_.size());
  team_.run([&](int part) {
    squared[part] = sum_terms(std::ssize(parts_[part]), [&](Index k) {
      return over_factor(parts_[part][k], square(gradient[parts_[part][k].column]));
    });
  });
  return sum_terms(team_.size(), [&](Index part) { return squared[part]; }) / l2;
}

void Singletons::recover_step(ConstSpan gradient, ConstSpan slopes, double l2, Span step) const {
  team_.run([&](int part) {
    const double factor = -1 / l2;
    for (const Entry& entry : parts_[part]) {
      step[entry.column] =
          factor * over_factor(entry, gradient[entry.column] + entry.value * slopes[entry.row]);
    }
  });
}

}  // namespace aarbcd
