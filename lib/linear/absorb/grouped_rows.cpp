#include "linear/absorb/grouped_rows.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <span>
#include <type_traits>
#include <vector>

#include "support/median.hpp"

namespace aarbcd {
namespace {

// With fewer rows than this, a thread costs more to wake than it saves.
constexpr double kRowsPerThread = 5000;
// A group's rows mostly share their other levels, whose values are fetched this early.
constexpr Index kGroupsAhead = 4;

}  // namespace

GroupedRows::GroupedRows(const EffectsProblem& problem, const Team& team,
                         const MemoryBudget& budget)
    : team_(team.sized_for(static_cast<double>(problem.rows), kRowsPerThread)),
      budget_(budget),
      held_(budget,
            array_bytes(problem.rows, sizeof(Id)) * static_cast<double>(problem.factors.size()) +
                array_bytes(problem.rows) * static_cast<double>(problem.numbers.size() + 3),
            "the rows by their absorbed levels") {
  const auto size = [](const EffectsProblem::Factor& each) {
    return each.is_absorbed ? each.levels : 0;
  };
  const auto& factors = problem.factors;
  grouping_ = std::ranges::max_element(factors, {}, size) - factors.begin();
  sort_rows(problem);
  const Index count = std::ssize(factors) - 1;
  cells_.resize(rows() * count);
  for (const EffectsProblem::Factor& each : factors) {
    if (&each == &factors[grouping_]) continue;
    in_order(each.codes, cells_.data() + others_.size(), count, static_cast<Id>(items()));
    others_.push_back({items(), items() + each.levels});
    penalties_.resize(others_.back().end, each.is_absorbed ? 0 : problem.l2);
  }
  data_ = {in_order(problem.data.labels), in_order(problem.data.weights),
           in_order(problem.data.offsets)};
  for (const ConstSpan column : problem.numbers) {
    numbers_.push_back(in_order(column));
    centres_.push_back(sampled_median(column));
  }
}

void GroupedRows::sort_rows(const EffectsProblem& problem) {
  const auto& [codes, levels, is_absorbed] = problem.factors[grouping_];
  starts_.assign(levels + 2, 0);
  if (std::is_sorted(codes.begin(), codes.end())) {
    for (Index i = 0; i < problem.rows; ++i) starts_[codes[i] + 1] = i + 1;
  } else {
    for (const Id code : codes) ++starts_[code + 2];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    order_.resize(problem.rows);
    for (Index i = 0; i < problem.rows; ++i) order_[starts_[codes[i] + 1]++] = static_cast<Id>(i);
  }
  starts_.pop_back();
  for (Index g = 0; g < groups(); ++g) largest_group_ = std::max(largest_group_, group(g).size());
  for (int part = 0; part <= team_.size(); ++part) {
    splits_.push_back(std::ranges::lower_bound(starts_, rows() * part / team_.size()) -
                      starts_.begin());
  }
}

template <class Value>
void GroupedRows::in_order(std::span<const Value> given, Value* out, Index stride,
                           Value added) const {
  team_.for_shares(rows(), [&](Range local) {
    for (Index i = local.begin; i < local.end; ++i)
      out[i * stride] = given[order_.empty() ? i : order_[i]] + added;
  });
}

ConstSpan GroupedRows::in_order(ConstSpan given) {
  if (given.empty() || order_.empty()) return given;
  in_order(given, copies_.emplace_back(rows()).data(), 1, 0.0);
  return copies_.back();
}

/// Calls kernel(part, the number of other factors, D by row, a cleared panel), and adds up the
/// panels.
template <class Kernel>
void GroupedRows::for_parts(ConstSpan curvature, Panel& out, const Kernel& kernel) {
  while (std::ssize(partial_) + 1 < team_.size())
    partial_.emplace_back(items(), out.width(), budget_);
  team_.run([&](int part) {
    Panel& local = part == 0 ? out : partial_[part - 1];
    std::fill_n(local[0], local.size(), 0.0);
    const double one = 1;
    const auto weight = [values = curvature.empty() ? &one : curvature.data(),
                         mask = curvature.empty() ? 0 : Index{-1}](Index i) {
      return values[i & mask];
    };
    vectorised(team_.vectors(), [&] {
      if (others_.size() == 1)
        return kernel(part, std::integral_constant<Index, 1>{}, weight, local);
      if (others_.size() == 2)
        return kernel(part, std::integral_constant<Index, 2>{}, weight, local);
      kernel(part, std::ssize(others_), weight, local);
    });
  });
  team_.for_shares(out.size(), [&](Range local) {
    for (const Panel& each : partial_)
      add_scaled(local.size(), 1, each[0] + local.begin, out[0] + local.begin);
  });
}

void GroupedRows::multiply(ConstSpan curvature, const Panel& in, Panel& out, Panel* means) {
  for_parts(curvature, out, [&](int part, auto count, auto weight, Panel& local) {
    Buffer<double> buffer(largest_group_ * Panel::kUnit);
    double* sums = buffer.data();
    const Index width = in.width();
    for (Index lane = 0; lane < width; lane += Panel::kUnit) {
      const double* from = in[0] + lane;
      double* to = local[0] + lane;
      for (Index g = splits_[part]; g < splits_[part + 1]; ++g) {
        const auto [first, end] = group(g);
        const Id* cell = cells(first);
        for (Index f = 0; f < count && g + kGroupsAhead < groups(); ++f) {
          const Index ahead = cells(starts_[g + kGroupsAhead])[f] * width;
          __builtin_prefetch(from + ahead);
          __builtin_prefetch(to + ahead);
        }
        Double4 mean{};
        double total = 0;
        for (Index i = 0; i < end - first; ++i) {
          Double4 sum{};
          for (Index f = 0; f < count; ++f) sum += four_at(from + cell[i * count + f] * width);
          set_four_at(sums + i * Panel::kUnit, sum);
          mean += weight(first + i) * sum;
          total += weight(first + i);
        }
        mean *= total > 0 ? 1 / total : 0;
        if (means != nullptr) add_four_at((*means)[g] + lane, -mean);
        for (Index i = 0; i < end - first; ++i) {
          const Double4 left = weight(first + i) * (four_at(sums + i * Panel::kUnit) - mean);
          for (Index f = 0; f < count; ++f) add_four_at(to + cell[i * count + f] * width, left);
        }
      }
    }
  });
}

// Rows are taken a run of whole groups at a time, so that each column is read in order.
void GroupedRows::take_remainder(ConstSpan curvature, ConstSpan response, const Panel& effects,
                                 Remainder& found) {
  constexpr Index kRun = 256;
  const Index width = effects.width();
  const Index used = 1 + std::ssize(numbers_);
  std::vector<Buffer<double>> parts(team_.size());
  for_parts(curvature, found.residual, [&](int part, auto count, auto weight, Panel& local) {
    parts[part].assign((used + 1) * width + items(), 0.0);
    double* gram = parts[part].data();
    double* norms = gram + used * width;
    double* diagonal = norms + width;
    Buffer<double> buffer((largest_group_ + kRun) * width, 0.0);
    for (Index g = splits_[part]; g < splits_[part + 1];) {
      const Index base = starts_[g];
      Index last = g + 1;
      while (last < splits_[part + 1] && starts_[last] < base + kRun) ++last;
      const Index size = starts_[last] - base;
      double* tile = buffer.data();
      for (Index c = 0; c < used; ++c) {
        const double* column = (c == 0 ? response : numbers_[c - 1]).data() + base;
        const double centre = c == 0 ? 0 : centres_[c - 1];
        for (Index i = 0; i < size; ++i) tile[i * width + c] = column[i] - centre;
      }
      for (Index lane = 0; lane < width; lane += Panel::kUnit) {
        double* lanes = tile + lane;
        Double4 norm{};
        for (Index h = g; h < last; ++h) {
          const auto [first, end] = group(h);
          Double4 mean{};
          double total = 0;
          for (Index i = first; i < end; ++i) {
            Double4 left = four_at(lanes + (i - base) * width);
            norm += weight(i) * left * left;
            for (Index f = 0; f < count; ++f)
              left -= four_at(effects[cells_[i * count + f]] + lane);
            set_four_at(lanes + (i - base) * width, left);
            mean += weight(i) * left;
            total += weight(i);
          }
          mean *= total > 0 ? 1 / total : 0;
          set_four_at(found.means[h] + lane, mean);
          for (Index i = first; i < end; ++i) {
            const Double4 left = four_at(lanes + (i - base) * width) - mean;
            set_four_at(lanes + (i - base) * width, left);
            for (Index f = 0; f < count; ++f) {
              add_four_at(local[cells_[i * count + f]] + lane, weight(i) * left);
              if (lane == 0) diagonal[cells_[i * count + f]] += weight(i);
            }
          }
        }
        add_four_at(norms + lane, norm);
      }
      // A tile's spare lanes stay 0, and so do those of the effects.
      for (Index c = 0; c < width; c += Panel::kUnit) {
        for (Index lane = 0; lane <= c; lane += Panel::kUnit) {
          std::array<Loose4, Panel::kUnit> sums{};
          for (Index i = 0; i < size; ++i) {
            const Double4 weighted = weight(base + i) * four_at(tile + i * width + lane);
            for (Index k = 0; k < Panel::kUnit; ++k)
              sums[k].lanes += tile[i * width + c + k] * weighted;
          }
          for (Index k = 0; k < Panel::kUnit && c + k < used; ++k) {
            const Double4 sum = sums[k].lanes;  // a reference would need it aligned
            add_four_at(gram + (c + k) * width + lane, sum);
          }
        }
      }
      g = last;
    }
  });
  for (int part = 1; part < team_.size(); ++part)
    add_scaled(std::ssize(parts[0]), 1, parts[part].data(), parts[0].data());
  const auto first = parts[0].begin();
  found.gram.assign(first, first + used * width);
  found.norms.assign(first + used * width, first + (used + 1) * width);
  std::copy(first + (used + 1) * width, parts[0].end(), found.diagonal.begin());
}

}  // namespace aarbcd
