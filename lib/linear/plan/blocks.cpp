#include "linear/plan/blocks.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <string_view>
#include <utility>

#include "support/text.hpp"

namespace aarbcd {
namespace {

std::vector<Id> narrowed(const std::vector<Index>& columns) {
  return {columns.begin(), columns.end()};
}

/// Which features the caller's options name.
std::vector<bool> named_features(const Design& design, const Options& options) {
  std::vector<bool> named(design.features());
  const auto mark = [&](std::string_view field, const std::vector<Index>& columns) {
    for (const Index j : columns) {
      if (j < 0 || j >= design.features()) {
        throw OptionError(
            concat(field, " names column ", j, "; it must be from 0 to ", design.features() - 1));
      }
      if (named[j]) throw OptionError(concat(field, " names column ", j, ", which has a block"));
      named[j] = true;
    }
  };
  if (options.exact_block) mark("exact_block", *options.exact_block);
  for (const auto& block : options.blocks) mark("blocks", block);
  return named;
}

/// Makes a block of each long stretch of neighbouring columns with disjoint rows, such as the
/// levels of one factor, and returns the other columns.
std::vector<Id> take_disjoint_stretches(const Design& design, std::span<const Id> columns,
                                        Index least_entries, Partition& partition) {
  std::vector<double> clashes(columns.size());  // the last earlier place that shares a row
  std::vector<Id> owner(design.rows(), -1);
  design.with_columns([&](auto column) {
    for (Id c = 0; c < std::ssize(columns); ++c) {
      const auto source = column(columns[c]);
      Id last = -1;
      for (const Index row : std::span(source.rows, source.size))
        last = std::max(last, std::exchange(owner[row], c));
      clashes[c] = last;
    }
  });
  design.ranks().maximise(clashes);
  std::vector<Id> rest;
  Index first = 0;
  Index entries = 0;
  const auto end_stretch = [&](Index end) {
    const auto stretch = columns.subspan(first, end - first);
    if (entries >= least_entries) {
      partition.add_block(stretch);
    } else {
      rest.insert(rest.end(), stretch.begin(), stretch.end());
    }
    first = end;
    entries = 0;
  };
  for (Index c = 0; c < std::ssize(columns); ++c) {
    if (clashes[c] >= static_cast<double>(first)) end_stretch(c);
    entries += design.length(columns[c]);
  }
  end_stretch(std::ssize(columns));
  return rest;
}

/// Assigns the columns to the blocks in turn. Neighbouring columns, such as a word's forms, are the
/// most correlated, and correlated columns in one block would shorten its step.
void deal(std::span<const Id> columns, Index blocks, Partition& partition) {
  for (Index block = 0; block < blocks; ++block) {
    for (Index c = block; c < std::ssize(columns); c += blocks)
      partition.columns.push_back(columns[c]);
    partition.starts.push_back(partition.size());
  }
}

}  // namespace

Buffer<Id> features_of_length(const Design& design, Index least_length) {
  Buffer<Id> features(design.features() + 1);
  Index count = 0;
  for (Index j = 0; j < design.features(); ++j) {
    features[count] = static_cast<Id>(j);
    count += design.length(j) >= least_length ? 1 : 0;
  }
  features.resize(count);
  return features;
}

void check_given_blocks(const Design& design, const Options& options) {
  if (!options.exact_block && options.blocks.empty()) return;
  const std::vector<bool> named = named_features(design, options);
  const auto missing = std::find(named.begin(), named.end(), false);
  if (options.exact_block && !options.blocks.empty() && missing != named.end()) {
    throw OptionError(concat("column ", missing - named.begin(),
                             " is in neither exact_block nor blocks; it must be in one"));
  }
}

std::optional<std::vector<Id>> given_exact_block(const Design& design, const Options& options) {
  if (options.exact_block) return narrowed(*options.exact_block);
  if (options.blocks.empty()) return std::nullopt;
  const std::vector<bool> named = named_features(design, options);
  std::vector<Id> rest;
  for (Id j = 0; j < design.features(); ++j) {
    if (!named[j]) rest.push_back(j);
  }
  return rest;
}

Partition given_blocks(const Options& options) {
  Partition partition;
  for (const auto& block : options.blocks) partition.add_block(narrowed(block));
  return partition;
}

Buffer<Id> without(Buffer<Id> columns, std::span<const Id> taken) {
  std::vector<Id> sorted(taken.begin(), taken.end());
  std::sort(sorted.begin(), sorted.end());
  Buffer<Id> rest(columns.size());
  const auto end = std::set_difference(columns.begin(), columns.end(), sorted.begin(), sorted.end(),
                                       rest.begin());
  rest.erase(end, rest.end());
  return rest;
}

Partition spread_into_blocks(const Design& design, std::span<const Id> columns, Index overhead) {
  // A block has about one entry for every this many rows. Its columns then seldom share a row, so
  // its diagonal bound on the Hessian is nearly exact.
  constexpr Index kRowsPerEntry = 8;
  Index total = 0;
  for (const Id j : columns) total += design.length(j);
  const Index rows = std::min(design.all_rows(), total);
  const Index entries = std::max(1 + rows / kRowsPerEntry, overhead);
  Partition partition;
  partition.columns.reserve(columns.size());
  const auto least = std::max<Index>({1, rows / 4, entries / 4});
  const std::vector<Id> rest = take_disjoint_stretches(design, columns, least, partition);
  // A long column would raise the smoothness constants of short ones in its block, so each block
  // holds columns of similar length.
  std::array<std::vector<Id>, 33> by_length;
  for (const Id j : rest) {
    by_length.at(std::bit_width(static_cast<std::uint32_t>(design.length(j)))).push_back(j);
  }
  std::vector<Id> pending;
  Index pending_entries = 0;
  for (const std::vector<Id>& alike : by_length) {
    pending.insert(pending.end(), alike.begin(), alike.end());
    pending_entries += design.entries_of(alike);
    if (2 * pending_entries >= entries || &alike == &by_length.back()) {
      deal(pending, std::min(std::ssize(pending), 1 + pending_entries / entries), partition);
      pending.clear();
      pending_entries = 0;
    }
  }
  return partition;
}

}  // namespace aarbcd
