#include "solvers/groups/group_rows.hpp"

#include <algorithm>
#include <span>

#include "matrix/panel.hpp"

namespace aarbcd {
namespace {

// Both diag(p) and 2 diag(p (1 - p)) bound a softmax's Hessian. The second is the tighter one in a
// row where one class has more than this probability.
constexpr double kDominantClass = 0.6;
// Threads share a group's products from this many entries, times lanes, on.
constexpr Index kSharedEntries = 60'000;

}  // namespace

GroupRows::GroupRows(const Design& design, Index width)
    : design_(design),
      width_(width),
      held_(design.reserve_vectors(2 * static_cast<double>(width) + 2, 0)),
      r_v_(design.rows() * width) {}

void GroupRows::start(const RowHessians& hessians) {
  hessians_ = hessians;
  has_momentum_ = false;
  bounds_.clear();
  const Team& team = design_.team();
  team.for_each(std::ssize(r_v_), [&](Index k) { r_v_[k] = 0; });
  is_unit_ =
      !varies() && std::ranges::all_of(hessians.values, [](double each) { return each == 1; });
  tops_.resize(is_softmax() ? design_.rows() : 0);
  team.for_each(std::ssize(tops_), [&](Index i) {
    tops_[i] = std::ranges::max(hessians.values.subspan(i * width_, width_));
  });
}

void GroupRows::begin_momentum() {
  r_u_.resize(r_v_.size());
  design_.team().for_each(std::ssize(r_u_), [&](Index k) { r_u_[k] = 0; });
  has_momentum_ = true;
}

void GroupRows::end_momentum(double s) {
  design_.team().for_each(std::ssize(r_v_), [&](Index k) { r_v_[k] += s * r_u_[k]; });
  has_momentum_ = false;
}

/// Calls visit(part, parts), vectorised, on as many threads as the columns can keep busy.
template <class Visit>
void GroupRows::for_parts(std::span<const PlainColumn> columns, const Visit& visit) const {
  const Team& team = design_.team();
  Index entries = 0;
  for (const PlainColumn& each : columns) entries += each.size;
  const int parts = entries * width_ >= kSharedEntries ? team.size() : 1;
  const auto task = [&](int part) { vectorised(team.vectors(), [&] { visit(part, parts); }); };
  parts > 1 ? team.run(task) : task(0);
}

// The threads take turns at the columns.
void GroupRows::gather(std::span<const PlainColumn> columns, double s, double* out) const {
  const double* r_u = has_momentum_ ? r_u_.data() : nullptr;
  const double* r_v = r_v_.data();
  const Index count = std::ssize(columns);
  const Index run = std::clamp<Index>(count / 64, 1, kDoublesPerCacheLine);
  for_parts(columns, [&, width = width_](int part, int parts) {
    for (Index c = 0; c < count; ++c) {
      if (parts > 1 && c / run % parts != part) continue;
      const PlainColumn& x = columns[c];
      if (width == 1) {
        out[c] = x.times(r_v) + (r_u != nullptr ? s * x.times(r_u) : 0);
        continue;
      }
      double* lanes = out + c * width;
      std::fill_n(lanes, width, 0.0);
      x.with_entries([&](auto row, auto value) {
        const auto add = [&](const double* r, double factor) {
          gather_lanes<1>(
              x.size, width, [&](Index /*line*/, Index k) { return factor * value[k]; },
              [&](Index k) { return r + row[k] * width; }, lanes);
        };
        add(r_v, 1);
        if (r_u != nullptr) add(r_u, s);
      });
    }
  });
}

void GroupRows::scatter_lanes(const PlainColumn& column, const double* step, double into_u,
                              double into_v) {
  const Index width = width_;
  for (Index k = 0; k < column.size; ++k) {
    const Index i = column.rows != nullptr ? column.rows[k] : column.first_row + k;
    const ConstSpan by_row = varies() ? hessians_.weights : hessians_.values;
    const double x =
        (column.values.is_null() ? 1 : column.values[k]) * (by_row.empty() ? 1 : by_row[i]);
    const double* h = varies() ? &hessians_.values[i * width] : nullptr;
    const double mean = is_softmax() ? dot(width, h, step) : 0;
    const auto add = [&](double* r, double factor) {
      if (h == nullptr) return for_lanes(width, [&](Index l) { r[l] += factor * step[l]; });
      for_lanes(width, [&](Index l) { r[l] += factor * h[l] * (step[l] - mean); });
    };
    add(&r_v_[i * width], x * into_v);
    if (into_u != 0) add(&r_u_[i * width], x * into_u);
  }
}

// Each thread takes its share of the rows.
void GroupRows::scatter(std::span<const PlainColumn> columns, const double* steps, double into_u,
                        double into_v) {
  for_parts(columns, [&](int part, int parts) {
    const Range rows = share({0, design_.rows()}, part, parts);
    for (Index c = 0; c < std::ssize(columns); ++c) {
      if (width_ == 1 && steps[c] == 0) continue;
      const PlainColumn x = parts > 1 ? columns[c].within(rows) : columns[c];
      if (width_ > 1) {
        scatter_lanes(x, steps + c * width_, into_u, into_v);
        continue;
      }
      const auto add = [&](double* r, double factor) {
        if (is_unit_) return x.add_to(r, factor);
        x.with_entries([&, h = hessians_.values.data()](auto row, auto value) {
          AARBCD_INDEPENDENT
          for (Index k = 0; k < x.size; ++k) r[row[k]] += factor * value[k] * h[row[k]];
        });
      };
      add(r_v_.data(), steps[c] * into_v);
      if (into_u != 0) add(r_u_.data(), steps[c] * into_u);
    }
  });
}

void GroupRows::measure(const PlainColumn& column, double* sums, double* squares) const {
  const Index width = width_;
  const double* h = hessians_.values.data();
  vectorised(design_.team().vectors(), [&] {
    column.with_entries([&](auto row, auto value) {
      if (!varies()) {
        const Double2 both = sum_pairs(column.size, [&](Index k) {
          return (is_unit_ ? value[k] : value[k] * h[row[k]]) * Double2{1, value[k]};
        });
        *sums += both[0];
        *squares += both[1];
        return;
      }
      for (Index k = 0; k < column.size; ++k) {
        const Index i = row[k];
        const double x = value[k] * (hessians_.weights.empty() ? 1 : hessians_.weights[i]);
        const bool is_dominated = is_softmax() && tops_[i] > kDominantClass;
        for_lanes(width, [&, own = h + i * width](Index l) {
          const double curvature = is_dominated ? 2 * own[l] * (1 - own[l]) : own[l];
          sums[l] += x * curvature;
          squares[l] += x * curvature * value[k];
        });
      }
    });
  });
}

ConstSpan GroupRows::bounds() {
  if (!varies() && !hessians_.values.empty()) return hessians_.values;
  if (!bounds_.empty()) return bounds_;
  bounds_.assign(design_.rows(), 1.0);
  for (Index i = 0; i < design_.rows() && varies(); ++i) {
    const double top = std::ranges::max(hessians_.values.subspan(i * width_, width_));
    bounds_[i] = (hessians_.weights.empty() ? 1 : hessians_.weights[i]) *
                 (is_softmax() && top > kDominantClass ? 2 * top * (1 - top) : top);
  }
  return bounds_;
}

}  // namespace aarbcd
