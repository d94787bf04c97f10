#pragma once

#include <functional>

#include "fit/fitter.hpp"

namespace aarbcd {

/// Throws an OptionError that names what rows on several ranks cannot be fitted with.
void validate_for_ranks(const Options& options);

/// Throws unless all ranks have the same options, bar their limits and callbacks. Returns them with
/// this rank's share of the cores, and with callbacks whose failures wait for the other ranks.
Options agreed_options(const Ranks& ranks, Options options);

/// Throws unless these values of a result have the same bits on every rank.
void require_same_bits(const Ranks& ranks, ConstSpan result);

/// Calls work(fitter) for the rows of the sample's ranks, of which there may be just one. A rank
/// may have no rows. `start` may be null, and must be the same on all.
void with_shared_fitter(const MatrixView& matrix, Sample sample, Options options,
                        const Model* start, const std::function<void(Fitter&)>& work);

/// A fit to the rows of all ranks. Each gives its own, which may be none, and gets the same result
/// or the same Error. The pointers may be null.
Result fit_among(const Ranks& ranks, const MatrixView& matrix, const Labels& labels,
                 const Options& options, ConstSpan weights, ConstSpan offsets, const Model* start,
                 const Checkpoints* checkpoints = nullptr);

}  // namespace aarbcd
