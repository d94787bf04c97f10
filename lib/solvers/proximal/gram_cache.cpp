#include "solvers/proximal/gram_cache.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "linear/exact/cross_gram.hpp"
#include "linear/exact/dense_gram.hpp"
#include "linear/exact/sparse_gram.hpp"
#include "linear/plan/cost.hpp"
#include "matrix/register_tile.hpp"

namespace aarbcd {
namespace {

// Columns have room for this many times their length, so that few additions move them.
constexpr double kRoomToGrow = 1.25;
// With that room, the factor, and the sums and the copy that forming it afresh takes.
constexpr double kBytesPerSquare = 32;
// In the units of linear/plan/cost.hpp: an entry meeting a strip of new columns, and writing a
// product.
constexpr double kPerCrossedEntry = 2;
constexpr double kPerCrossedDenseEntry = 1;
constexpr double kPerKeptProduct = 4;
// Rows differ in length, so they make this many times the products that even ones would.
constexpr double kUnevenRows = 2;

}  // namespace

GramCache::GramCache(WorkingSet& set)
    : set_(set),
      design_(set.design()),
      held_(design_.reserve_vectors(0, 0.5)),
      slots_(design_.features(), -1) {}

std::vector<Id> GramCache::missing(std::span<const Id> features) const {
  std::vector<Id> found;
  std::copy_if(features.begin(), features.end(), std::back_inserter(found),
               [&](Id j) { return !has(j); });
  return found;
}

GramCache::Costs GramCache::costs_of(std::span<const Id> added) const {
  const auto rows = static_cast<double>(design_.all_rows());
  const auto count = static_cast<double>(added.size());
  const auto old = static_cast<double>(size());
  const bool is_dense = design_.compressed().is_dense();
  const double old_entries =
      is_dense ? rows * old : static_cast<double>(design_.entries_of(features_));
  const double new_entries =
      is_dense ? rows * count : static_cast<double>(design_.entries_of(added));
  const double entries = old_entries + new_entries;
  const double products = std::min(kPerSparseProduct * kUnevenRows * square(entries) / rows / 2,
                                   dense_gram_cost(design_, rows, old + count, false));
  const double crossed = std::ceil(count / kStripOf<double>) * (old_entries + new_entries / 2);
  // CrossGram reads columns, which must first be copied out of a matrix by rows.
  const bool lacks_columns = design_.compressed().are_rows() && !design_.has_sparse_columns();
  const double fetched = is_dense ? new_entries : static_cast<double>(design_.nonzeros());
  const double writing = kPerCopiedEntry * (new_entries + (lacks_columns ? fetched : 0)) +
                         kPerKeptProduct * count * (2 * old + count);
  const double by_rows = kPerCopiedEntry * (entries + 2 * new_entries + rows) +
                         kPerSparseProduct * kUnevenRows * new_entries * entries / rows;
  return {kPerCopiedEntry * entries + products + 2 * kPerKeptProduct * square(old + count),
          writing + (is_dense ? kPerCrossedDenseEntry : kPerCrossedEntry) * crossed,
          is_dense ? kInfinity : writing + by_rows};
}

double GramCache::cost_of(std::span<const Id> features) const {
  const std::vector<Id> added = missing(features);
  if (added.empty()) return 0;
  const auto all = static_cast<double>(size() + std::ssize(added));
  if (kBytesPerSquare * square(all) > design_.budget().spare()) return kInfinity;
  return costs_of(added).least();
}

void GramCache::make_room(Index size) {
  if (size > capacity_) {
    capacity_ =
        std::min(static_cast<Index>(kRoomToGrow * static_cast<double>(size)), design_.features());
  }
  held_by_columns_ = {};
  held_by_columns_ = {design_.budget(), static_cast<double>(size) * array_bytes(capacity_ + 1),
                      "the exact block's Gram matrix"};
  columns_.resize(size);
  for (Buffer<double>& each : columns_) {
    each.reserve(capacity_ + 1);
    each.resize(size + 1);  // the last place serves the intercept
  }
  moments_.resize(size);
}

void GramCache::add(std::span<const Id> features, ColumnStore& store) {
  std::vector<Id> added = missing(features);
  if (added.empty()) return;
  const Costs costs = costs_of(added);
  // CrossGram reads the earlier columns again and again, so the long ones come last.
  std::stable_sort(added.begin(), added.end(),
                   [&](Id a, Id b) { return design_.length(a) < design_.length(b); });
  const Index first_new = size();
  make_room(first_new + std::ssize(added));
  for (const Id j : added) {
    slots_[j] = static_cast<Id>(size());
    features_.push_back(j);
  }
  // Reading the rows pays only if the Gram matrix is of most of the columns.
  if (2 * design_.entries_of(features_) < design_.nonzeros() && !design_.compressed().is_dense())
    store.fetch(features_);
  if (costs.afresh == costs.least()) {
    form_afresh();
    return centre_and_mirror(0);
  }
  costs.by_strips == costs.least() ? cross_by_strips(first_new, store) : cross_by_rows(first_new);
  centre_and_mirror(first_new);
}

// These three functions write each new column's uncentred products with the slots up to its own.
void GramCache::form_afresh() {
  std::vector<Id> order = features_;
  std::stable_sort(order.begin(), order.end(),
                   [&](Id a, Id b) { return design_.length(a) > design_.length(b); });
  const Index first = design_.has_intercept() ? 1 : 0;
  if (first > 0) order.insert(order.begin(), static_cast<Id>(design_.features()));
  const CscMatrix upper = dense_gram(design_, order, set_.curvature());
  std::vector<Index> places(size());
  for (Index c = first; c < std::ssize(order); ++c) places[slots_[order[c]]] = c;
  const Team& team = design_.team();
  team.run(
      [&](int part) {
        for (Index slot = part; slot < size(); slot += team.size()) {
          const Index c = places[slot];
          moments_[slot].sum = first > 0 ? upper.values[upper.offsets[c]] : 0;
          for (Index other = 0; other <= slot; ++other) {
            const auto [low, high] = std::minmax(c, places[other]);
            columns_[slot][other] = upper.values[upper.offsets[high] + low];
          }
        }
      },
      upper.nonzeros());
}

void GramCache::cross_by_strips(Index first_new, ColumnStore& store) {
  store.fetch(features_);
  const Index first = design_.has_intercept() ? 1 : 0;
  std::vector<PlainColumn> columns;
  if (first > 0) columns.push_back(store[static_cast<Id>(design_.features())]);
  for (const Id j : features_) columns.push_back(store[j]);
  cross_gram(design_, columns, first + first_new, set_.curvature(),
             [&](Index i) { return columns_[i - first].data(); });
  for (Index slot = first_new; slot < size(); ++slot) {
    Buffer<double>& local = columns_[slot];
    moments_[slot].sum = first > 0 ? local[0] : 0;
    if (first > 0) std::copy_n(local.begin() + 1, slot + 1, local.begin());
  }
}

void GramCache::cross_by_rows(Index first_new) {
  std::vector<Id> others = features_;
  if (design_.has_intercept()) others.push_back(static_cast<Id>(design_.features()));
  const CscMatrix products =
      SparseGram(design_, std::span(features_).subspan(first_new)).cross(others, set_.curvature());
  for (Index slot = first_new; slot < size(); ++slot)
    std::fill(columns_[slot].begin(), columns_[slot].end(), 0.0);
  for (Index other = 0; other < products.columns(); ++other) {
    for (Index k = products.offsets[other]; k < products.offsets[other + 1]; ++k)
      columns_[first_new + products.indices[k]][other] = products.values[k];
  }
  for (Index slot = first_new; slot < size(); ++slot) moments_[slot].sum = columns_[slot].back();
}

void GramCache::centre_and_mirror(Index first_new) {
  constexpr Index kSide = 32;  // columns at a time, whose cache lines serve several rows
  const double total = set_.intercept_curvature();
  const Team& team = design_.team();
  team.run(
      [&](int part) {
        for (Index top = first_new + part * kSide; top < size(); top += team.size() * kSide) {
          const Index end = std::min(top + kSide, size());
          for (Index slot = top; slot < end; ++slot) {
            double* local = columns_[slot].data();
            const double mean = total > 0 ? moments_[slot].sum / total : 0;
            moments_[slot].squares = local[slot];
            for (Index other = 0; other <= slot; ++other)
              local[other] -= mean * moments_[other].sum;
          }
          for (Index other = 0; other < end; ++other) {
            for (Index slot = std::max(top, other + 1); slot < end; ++slot)
              columns_[other][slot] = columns_[slot][other];
          }
        }
      },
      (size() - first_new) * size());
}

void GramCache::keep_only(const std::function<bool(Id)>& is_kept) {
  std::vector<Id> kept;
  for (Id slot = 0; slot < size(); ++slot) {
    const Id j = features_[slot];
    slots_[j] = is_kept(j) ? static_cast<Id>(kept.size()) : -1;
    if (is_kept(j)) kept.push_back(slot);
  }
  for (Index slot = 0; slot < std::ssize(kept); ++slot) {
    std::swap(columns_[slot], columns_[kept[slot]]);
    features_[slot] = features_[kept[slot]];
    moments_[slot] = moments_[kept[slot]];
    for (Index other = 0; other < std::ssize(kept); ++other)
      columns_[slot][other] = columns_[slot][kept[other]];
  }
  features_.resize(kept.size());
  make_room(size());
}

void GramCache::clear() {
  for (const Id j : std::exchange(features_, {})) slots_[j] = -1;
}

void GramCache::measure_members() const {
  for (Member& member : set_.members()) {
    const Moments& local = moments_[slots_[member.feature]];
    set_.set_moments(member, local.sum, local.squares);
  }
}

}  // namespace aarbcd
