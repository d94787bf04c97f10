#include "matrix/column_store.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <limits>

namespace aarbcd {
namespace {

// Turning sparse rows into columns takes about this many passes.
constexpr double kPassesToTranspose = 5;
// An entry of an array by rows comes with its cache line, and is written as well.
constexpr double kCostOfStridedEntry = 12;
// A copy takes this many rows at a time, whose cache lines serve neighbouring columns too.
constexpr Index kRowsAtOnce = 16;

}  // namespace

bool ColumnStore::is_array_by_rows() const {
  return design_.compressed().is_dense() && design_.compressed().are_rows();
}

double ColumnStore::passes_to_fetch(std::span<const Id> features) const {
  if (!is_array_by_rows())
    return design_.compressed().are_rows() && !design_.has_sparse_columns() ? kPassesToTranspose
                                                                            : 0;
  const auto missing =
      std::count_if(features.begin(), features.end(), [&](Id j) { return !is_at_hand(j); });
  return kCostOfStridedEntry * static_cast<double>(missing) /
         static_cast<double>(design_.variables());
}

void ColumnStore::fetch(std::span<const Id> features) {
  if (lines_ == nullptr) {
    const CompressedMatrix& lines =
        design_.compressed().is_dense() ? design_.compressed() : design_.sparse_columns();
    if (lines.are_rows() || lines.has_wide_indices()) {
      held_.push_back(design_.reserve_vectors(0, 1));
      copies_.assign(design_.features(), nullptr);
    }
    lines_ = &lines;
  }
  std::vector<Id> missing;
  std::copy_if(features.begin(), features.end(), std::back_inserter(missing),
               [&](Id j) { return !is_at_hand(j); });
  if (missing.empty()) return;
  std::sort(missing.begin(), missing.end());
  lines_->are_rows() ? copy_values(missing) : copy_rows(missing);
}

void ColumnStore::copy_values(std::span<const Id> features) {
  const Index rows = design_.rows();
  const Index count = std::ssize(features);
  held_.emplace_back(design_.budget(), array_bytes(rows * count), "a copy of some columns");
  double* out = values_.emplace_back(rows * count).data();
  const ValueArray given = lines_->values();
  const Index width = design_.features();
  design_.team().run(
      [&](int part) {
        const Range local = share({0, rows}, part, design_.team().size());
        for (Index first = local.begin; first < local.end; first += kRowsAtOnce) {
          const Index end = std::min(first + kRowsAtOnce, local.end);
          for (Index c = 0; c < count; ++c) {
            for (Index i = first; i < end; ++i) out[c * rows + i] = given[i * width + features[c]];
          }
        }
      },
      rows * count);
  for (Index c = 0; c < count; ++c) copies_[features[c]] = out + c * rows;
}

void ColumnStore::copy_rows(std::span<const Id> features) {
  const Index entries =
      design_.local_entries_of(features) + 1;  // so that an empty column has an address
  held_.emplace_back(design_.budget(), array_bytes(entries, sizeof(Id)), "a copy of some columns");
  Id* out = rows_.emplace_back(entries).data();
  design_.with_columns([&](auto column) {
    for (const Id j : features) {
      copies_[j] = out;
      out = std::copy_n(column(j).rows, column(j).size, out);
    }
  });
}

// It gives up for good once most of those that it tries need double precision.
void ColumnStore::narrow(std::span<const Id> features) {
  if (!lines_->is_dense() || has_wide_values_ ||
      (!lines_->are_rows() && lines_->values().is_single()))
    return;
  const Index rows = design_.rows();
  std::vector<Id> missing;
  std::ranges::copy_if(features, std::back_inserter(missing),
                       [&](Id j) { return singles_.empty() || singles_[j].empty(); });
  const double bytes = array_bytes(rows * std::ssize(missing), sizeof(float)) +
                       (singles_.empty() ? 3 * array_bytes(design_.features()) : 0);
  if (missing.empty() || bytes > design_.budget().spare() / 2) return;
  held_.emplace_back(design_.budget(), bytes, "a copy of some columns");
  singles_.resize(design_.features());
  const Team& team = design_.team();
  team.run([&](int part) {
    for (std::size_t c = part; c < missing.size(); c += team.size()) {
      const double* given = (*this)[missing[c]].values.as_doubles(rows, nullptr);
      const auto is_exact = [](double x) {
        return std::abs(x) <= std::numeric_limits<float>::max() && static_cast<float>(x) == x;
      };
      if (std::all_of(given, given + rows, is_exact))
        singles_[missing[c]].assign(given, given + rows);
    }
  });
  has_wide_values_ = 2 * std::ranges::count_if(missing, [&](Id j) { return singles_[j].empty(); }) >
                     std::ssize(missing);
}

PlainColumn ColumnStore::operator[](Id variable) const {
  const auto rows = static_cast<Id>(design_.rows());
  if (variable == design_.features()) return {nullptr, {}, rows};
  if (!singles_.empty() && !singles_[variable].empty())
    return {nullptr, singles_[variable].data(), rows};
  if (lines_->are_rows()) return {nullptr, static_cast<const double*>(copies_[variable]), rows};
  const bool ones = !lines_->is_dense() && design_.value_kind() == ValueKind::ones;
  return design_.with_columns_of(*lines_, [&](auto column) -> PlainColumn {
    const auto source = column(variable);
    const void* indices = copies_.empty() ? source.rows : copies_[variable];
    return {source.size == rows ? nullptr : static_cast<const Id*>(indices),
            ones ? ValueArray() : source.values, static_cast<Id>(source.size)};
  });
}

bool ColumnStore::multiply(ConstSpan w, Span out) const {
  if (lines_ == nullptr) return false;
  const Team& team = design_.team();
  const auto used = team.select<Id>(design_.features(), [&](Index j) { return w[j] != 0; });
  if (!std::all_of(used.begin(), used.end(), [&](Id j) { return is_at_hand(j); })) return false;
  team.run(
      [&](int part) {
        const Range local = share({0, design_.rows()}, part, team.size());
        std::fill_n(out.data() + local.begin, local.size(), design_.has_intercept() ? w.back() : 0);
        vectorised(team.vectors(), [&] {
          for (const Id j : used) (*this)[j].within(local).add_to(out.data(), w[j]);
        });
      },
      design_.entries_of(used) + design_.rows() / 4);
  return true;
}

void ColumnStore::correlate(std::span<const Id> features, ConstSpan r, Span out) const {
  const int parts = design_.team().size();
  const Index entries = design_.entries_of(features);
  std::vector<Index> splits(parts + 1, std::ssize(features));
  for (Index c = 0, part = 0, before = 0; c < std::ssize(features); ++c) {
    while (part < parts && before * parts >= part * entries) splits[part++] = c;
    before += design_.length(features[c]);
  }
  std::vector<double> products(features.size());
  design_.row_sums().per_column(splits, Span(products),
                                [&](Index c) { return (*this)[features[c]].times(r.data()); });
  design_.row_sums().finish(Span(products));
  for (Index c = 0; c < std::ssize(features); ++c) out[features[c]] = products[c];
}

}  // namespace aarbcd
