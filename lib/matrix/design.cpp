#include "matrix/design.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "matrix/to_columns.hpp"

namespace aarbcd {
namespace {

// With fewer nonzeros than this, a thread costs more to wake than it saves.
constexpr double kWorkPerThread = 20000;
// The threads' own vectors may take this share of the memory left; the rest is better spent on
// tiles.
constexpr double kThreadsShareOfMemory = 0.25;
// A dense entry costs a product about this share of what a sparse one does.
constexpr double kDenseEntryCost = 0.2;

CompressedMatrix owning(CscMatrix matrix, const MemoryBudget& budget) {
  Reservation held(budget, CscMatrix::bytes(matrix.nonzeros(), matrix.columns()),
                   "a copy of some columns");
  return {std::move(matrix), false, std::move(held)};
}

}  // namespace

Design::Design(const MatrixView& matrix, bool intercept, const Team& team,
               const MemoryBudget& budget)
    : Design(CompressedMatrix(matrix, budget), intercept, team, budget) {}

Design::Design(CscMatrix matrix, bool intercept, const Team& team, const MemoryBudget& budget)
    : Design(owning(std::move(matrix), budget), intercept, team, budget) {}

Design::Design(CompressedMatrix lines, bool intercept, const Team& team, MemoryBudget budget)
    : budget_(std::move(budget)),
      given_(std::move(lines)),
      rows_(given_.rows()),
      features_(given_.columns()),
      intercept_(intercept),
      team_(team),
      held_(reserve_vectors(intercept ? (given_.has_wide_indices() ? 2.5 : 1.5) : 0,
                            given_.are_sparse_columns() ? 1 : 2)) {
  // Each thread clears and reduces a vector as long as a side of the matrix, so it needs enough
  // nonzeros to outweigh that.
  const auto sides = static_cast<double>(std::max(rows(), features()));
  team_ = team_.sized_for(static_cast<double>(given_.entries() + (intercept ? rows() : 0)),
                          std::max(kWorkPerThread, sides / 2));
  team_ = team_.sized_for(kThreadsShareOfMemory * budget_.left(), vector_bytes(1, 1) + 1);
  take_survey();
  if (survey_.needs_sorting) {
    given_ = given_.sorted(budget_);
    take_survey();
  }
  if (given_.is_dense() && static_cast<double>(offsets_[features()]) <
                               kDenseEntryCost * static_cast<double>(given_.entries())) {
    copy(team_.without_alarm());  // a constructor has no partial result to stop with
    given_ = *std::exchange(copy_, std::nullopt);
    survey_.kind = kind_;
  }
  if (intercept_) add_intercept();
  hold_partial_sums();
}

void Design::take_survey() {
  survey_ = {};
  survey_ = survey(given_, team_, budget_);
  all_offsets_ = offsets_ =
      given_.are_sparse_columns() ? given_.offsets() : survey_.column_offsets.data();
  survey_.squared_norms.back() = static_cast<double>(rows());
  kind_ = survey_.kind;
  summarise_norms();
}

void Design::summarise_norms() {
  std::vector<double> largest(team_.size());
  team_.run(
      [&](int part) {
        const Range local = share({0, features()}, part, team_.size());
        const double* norms = survey_.squared_norms.data();
        double most = 0;
#pragma omp simd reduction(max : most)
        for (Index j = local.begin; j < local.end; ++j) most = norms[j] > most ? norms[j] : most;
        largest[part] = most;
      },
      features() / 4);
  largest_ = *std::max_element(largest.begin(), largest.end());
  total_ = team_.sum(features(), [&](Index j) { return squared_norm(j); });
}

// All ranks must make the same collective calls, so they must choose the same algorithms. They
// therefore all convert to CSC, with the widest value type that any of them needs.
void Design::share_among(const Ranks& ranks, const Team& team) {
  if (!ranks.are_several()) return;
  ranks_ = ranks;
  if (!given_.are_sparse_columns()) {
    if (!copy_) copy(team);
    given_ = *std::exchange(copy_, std::nullopt);
  }
  held_by_sharing_ = reserve_vectors(0, 4.5);
  const Index size = features() + 1;
  std::vector<double> sums(3 * size);
  for (Index j = 0; j < size; ++j) {
    sums[j] = static_cast<double>(local_length(j));
    sums[size + j] = squared_norm(j);
    sums[2 * size + j] = local_length(j) > 0 ? 1 : 0;
  }
  sums.insert(sums.end(),
              {kind_ >= ValueKind::floats ? 1.0 : 0.0, kind_ == ValueKind::doubles ? 1.0 : 0.0});
  ranks.sum(Span(sums));
  survey_.kind = kind_ = static_cast<ValueKind>(
      std::count_if(sums.end() - 2, sums.end(), [](double n) { return n > 0; }));
  all_rows_ = static_cast<Index>(sums[features()]);
  summed_offsets_.assign(1, 0);
  for (Index j = 0; j < features(); ++j)
    summed_offsets_.push_back(summed_offsets_.back() + static_cast<Index>(sums[j]));
  all_offsets_ = summed_offsets_.data();
  std::copy_n(sums.begin() + size, size, survey_.squared_norms.begin());
  holders_.assign(sums.begin() + 2 * size, sums.begin() + 3 * size);
  const auto each = [&](Index all) { return static_cast<double>(all) / ranks.size(); };
  team_ = team.sized_for(
      each(nonzeros()),
      std::max(kWorkPerThread, std::max(each(all_rows()), static_cast<double>(features())) / 2));
  summarise_norms();
  hold_partial_sums();
}

// Each rank lists its count of rows, and then a place and a value for each of their entries.
const Design& Design::sample() const {
  constexpr double kMostRows = 1024;
  constexpr double kLeastRows = 64;
  constexpr double kEntries = 2e5;
  if (sample_) return *sample_;
  const auto all = static_cast<double>(all_rows());
  const double wanted =
      std::clamp(kEntries * all / static_cast<double>(nonzeros() + 1), kLeastRows, kMostRows);
  const Index count =
      std::min(rows(), static_cast<Index>(std::ceil(wanted * static_cast<double>(rows()) / all)));
  std::vector<Id> places(rows(), -1);
  for (Index k = 0; k < count; ++k) places[k * rows() / count] = static_cast<Id>(k);
  std::vector<Index> local{count};
  with_given_columns([&](auto column) {
    for (Index j = 0; j < features(); ++j) {
      const auto [rows, values, size] = column(j);
      for (Index k = 0; k < size; ++k) {
        if (places[rows[k]] >= 0)
          local.insert(local.end(), {j * count + places[rows[k]], std::bit_cast<Index>(values[k])});
      }
    }
  });
  const std::vector<std::vector<Index>> lists =
      ranks().concatenate(std::vector<std::vector<Index>>{local});
  std::vector<std::size_t> next(lists.size(), 1);
  CscMatrix matrix;
  for (const std::vector<Index>& list : lists) matrix.rows += list[0];
  for (Index j = 0; j < features(); ++j) {
    Index first = 0;
    for (std::size_t r = 0; r < lists.size(); first += lists[r++][0]) {
      const std::vector<Index>& list = lists[r];
      for (std::size_t& k = next[r]; k < list.size() && list[k] < (j + 1) * list[0]; k += 2)
        matrix.add(first + list[k] - j * list[0], std::bit_cast<double>(list[k + 1]));
    }
    matrix.end_column();
  }
  return *(sample_ =
               std::make_unique<Design>(std::move(matrix), intercept_, team_.sized_for(1, 1)));
}

void Design::add_intercept() {
  const auto count_up = [&](auto& every_row) {
    every_row.resize(rows());
    std::iota(every_row.begin(), every_row.end(), 0);
  };
  if (given_.has_wide_indices()) count_up(std::get<Buffer<Index>>(every_row_));
  count_up(std::get<Buffer<Id>>(every_row_));
  ones_.assign(rows(), 1.0);
}

void Design::hold_partial_sums() {
  const Index length = given_.are_rows() ? std::max(rows(), features()) : rows();
  partial_sums_ = Buffer<double>();
  held_by_threads_ = {};
  held_by_threads_ = {budget_, array_bytes((team_.size() - 1) * length),
                      "the threads' partial sums"};
}

const CompressedMatrix& Design::copy(const Team& team) const {
  copy_.emplace(to_columns(given_, survey_.column_offsets, survey_.kind, team, budget_));
  if (given_.is_dense()) kind_ = kind_of(copy_->values(), copy_->entries());
  return *copy_;
}

std::vector<Index> Design::splits_of(const CompressedMatrix& lines) const {
  constexpr Index kDenseGain = 4;  // the intercept needs no row indices
  const bool has_ones = intercept_ && !lines.are_rows();
  std::vector<Index> splits = lines.splits(team_.size(), has_ones ? rows() / kDenseGain : 0);
  splits.back() += has_ones ? 1 : 0;
  return splits;
}

void Design::set_basis(Basis basis) {
  if (basis.empty() && basis_.empty()) return;
  Reservation held = reserve_vectors(0, basis.empty() ? 0 : 2);
  const CompressedMatrix& columns = sparse_columns();
  Buffer<const double*> replaced(basis.empty() ? 0 : features(), nullptr);
  Buffer<double> residues(replaced.size(), 0.0);
  for (const Basis::Change& change : basis.changes()) {
    replaced[change.column] = change.values.data();
    residues[change.column] = change.residue;
  }
  std::vector<Id> changed;
  std::vector<double> norms;
  for (const Basis* each : {&basis_, &basis}) {
    for (const Basis::Change& change : each->changes()) {
      const Id j = change.column;
      const bool is_replaced = !replaced.empty() && replaced[j] != nullptr;
      const ValueArray values = is_replaced ? replaced[j] : columns.values() + offsets_[j];
      changed.push_back(j);
      norms.push_back(values.squared_norm(local_length(j)));
    }
  }
  row_sums().finish(Span(norms));
  for (std::size_t k = 0; k < changed.size(); ++k) survey_.squared_norms[changed[k]] = norms[k];
  held_by_basis_ = std::move(held);
  replaced_ = std::move(replaced);
  residues_ = std::move(residues);
  basis_ = std::move(basis);
  kind_ = basis_.empty() ? survey_.kind : ValueKind::doubles;
  summarise_norms();
}

void Design::use_one_thread() {
  team_ = team_.sized_for(1, 1);
  hold_partial_sums();
}

}  // namespace aarbcd
