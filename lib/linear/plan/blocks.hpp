// The blocks beside the exact one.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "aarbcd/options.hpp"
#include "matrix/design.hpp"
#include "matrix/partition.hpp"

namespace aarbcd {

/// The features with at least `least_length` entries.
Buffer<Id> features_of_length(const Design& design, Index least_length);

/// Throws OptionError unless the caller's blocks name columns of the design, each at most once.
void check_given_blocks(const Design& design, const Options& options);

/// The features that the caller's options put in the exact block, if they say.
std::optional<std::vector<Id>> given_exact_block(const Design& design, const Options& options);

/// The caller's blocks, if there are any.
Partition given_blocks(const Options& options);

/// Ascending `columns` without the `taken` ones.
Buffer<Id> without(Buffer<Id> columns, std::span<const Id> taken);

/// Cuts ascending columns into blocks whose columns share few rows, and that have about as many
/// nonzeros as a step's other work, `overhead`, or more.
Partition spread_into_blocks(const Design& design, std::span<const Id> columns, Index overhead);

}  // namespace aarbcd
