// Every threshold that picks an algorithm, with its reason. Costs are in passes over the data, and
// are predicted from the matrix's pattern, never timed, so that a run can be repeated bit for bit.
// docs/internals.md has the resulting table.

#pragma once

#include "aarbcd/base.hpp"

namespace aarbcd {

// A factor, or iterations.

/// What an iterative solve typically takes. A factor of all columns is used if it costs less.
inline constexpr double kPassesPerSolve = 60;
/// A block of only some columns leaves iterations to do, so it may cost a tenth of that.
inline constexpr double kPassesForPartialBlock = kPassesPerSolve / 10;
/// Iterations on unpenalised or nearly collinear columns are this many times as many, and only a
/// factor can prove that they are done.
inline constexpr double kIllConditionedEffort = 10;
/// About how many steps Newton's method takes on a loss that is not quadratic.
inline constexpr double kTypicalNewtonSteps = 8;
/// A solve that takes this many epochs has shown its exact block to be too small. The next block
/// may cost kBlockGrowth times as much, and gets as many times the epochs.
inline constexpr Index kEpochsBeforeLargerBlock = 200;
inline constexpr Index kBlockGrowth = 4;
/// A solve this short has little to gain from a better preconditioner.
inline constexpr Index kShortSolve = 10;

/// An epoch of a block method costs about this many passes, so its exact block may cost as much
/// more.
inline constexpr double kPassesPerEpoch = 2;
/// A block of more columns than this is affordable only if its factor is sparse.
inline constexpr Index kLargestDenseBlock = 8192;
/// In long rows, such as text's, each further column of the exact block costs more and removes
/// less. One is added while the Gram matrix costs each entry no more nanoseconds than the first
/// number, plus the second for each pass of the budget.
inline constexpr double kCostPerEntry = 6;
inline constexpr double kCostPerEntryAndPass = 2.0 / 3;
/// An outdated factor can serve as a preconditioner. A solve then takes at least this many passes.
inline constexpr Index kPassesOnFreshFactor = 2;

// A factor of a sample of the rows.

/// With fewer rows for each column, the sample's smallest eigenvalues are far too small.
inline constexpr Index kLeastRowsPerColumn = 8;
/// What the error must fall by before the gap proves the default tolerance.
inline constexpr double kTypicalErrorFall = 1e14;
/// A sample may miss rows that matter, so it must promise at least this gain in speed.
inline constexpr double kGainFromSampling = 1.2;
/// Where a pass takes fewer nanoseconds, the exact factor is worth its last digits.
inline constexpr double kLeastSampledPass = 1e7;
/// About how many Gram matrices Newton's method forms on a loss that is not quadratic.
inline constexpr double kTypicalGrams = 3;
/// The same in a panel, over all of its classes.
inline constexpr double kPanelGrams = 30;

// The matrix where it lies, or a copy that is laid out for iterating.

/// What the copy, its tiles and a partial exact block cost together. They often halve the epochs,
/// so they are bought once the epochs in place have cost as much, or are forecast to cost double.
inline constexpr double kPassesForLayout = 24;
/// Columns need no transposing, so for them it is this.
inline constexpr double kPassesForLayoutOfColumns = 12;
/// For fewer nonzeros than this, the layout is made at once. The copy then stays in cache, and
/// costs less than trying without it.
inline constexpr Index kManyNonzeros = 10'000'000;

// The preconditioner of conjugate gradients.

/// Columns with one entry are eliminated in closed form if they hold one entry in this many. That
/// costs a few vectors by row.
inline constexpr Index kEntriesPerSingleton = 16;
/// A row's leverage bounds the largest scaled eigenvalue from below, and ordinary rows leave that
/// near 10. If some row reaches the second leverage, those above the first are inverted exactly.
inline constexpr double kLeastLeverage = 4;
inline constexpr double kWorthwhileLeverage = 40;

// A factor of the rows' Gram matrix.

/// Strongly correlated columns, which dense data has, take an iterative method this many passes.
inline constexpr double kPassesOnDenseData = 100;
/// X'beta cancels by up to the ratio of the whole curvature to the penalty. This leaves 4 digits.
inline constexpr double kLargestRowStiffness = 1e12;

// The dual, or the primal.

/// Dual sweeps converge as fast as the rows are independent, which takes enough columns for each.
inline constexpr double kLeastColumnsPerRow = 0.3;
/// On a quadratic whose rows' squared norms are under the first multiple of l2, conjugate gradients
/// converge fast at any shape. Only the length of their vectors then counts against them.
inline constexpr double kWellPenalisedRow = 4;
inline constexpr double kWellPenalisedColumnsPerRow = 2;

/// A block method in the primal visits the residuals of long rows in no order. With more rows than
/// this they fit no cache, and its pass costs several of the dual's. The dual then pays with fewer
/// columns.
inline constexpr Index kMostCachedRows = 1'000'000;
inline constexpr double kUncachedColumnsPerRow = 0.05;

/// Newton's method needs Gram matrices for each class, however cheap their factors are. Sweeps beat
/// that where the classes times a row's entries reach the first number, or under softmax the
/// second, and a row's squared norm averages under the third multiple of l2 for each class.
inline constexpr double kLeastSweptProducts = 1000;
inline constexpr double kLeastJointSweptProducts = 6000;
inline constexpr double kSweptCurvaturePerClass = 20;
/// Sweeps that are forecast to need more epochs than the first hand over to Newton's method, if an
/// exact block is likely to cure what slows them. Otherwise it would be slower still, until the
/// second.
inline constexpr Index kDualPatience = 100;
inline constexpr Index kDualPatienceWithoutCure = 2000;
/// One cure is a factor of all columns or of all rows that costs under this many passes.
inline constexpr double kCheapFactorPasses = 10;
/// The other is a block for nearly collinear columns. Rare words are collinear by chance; columns
/// with this share of the entries are not.
inline constexpr double kLeastCollinearShare = 0.05;

// Outputs side by side in a panel, or one after another.

/// With fewer outputs a panel is no faster. One output uses every thread, so with a second thread a
/// panel needs twice as many.
inline constexpr Index kLeastPanelOutputs = 3;
/// Classes differ in their curvature, so a factor that they share takes several times the
/// iterations of their own. A panel makes up for that only if it is full and the rows are long.
inline constexpr Index kFullPanel = 16;
inline constexpr double kLongRow = 12;
/// The epochs that an output may take in a panel before it is handed over. They grow with the cost
/// of the next stage, which is another panel, or a fit of each output by itself.
inline constexpr Index kPatienceBeforePanel = 150;
inline constexpr Index kPatienceBeforeDearGrams = 400;
inline constexpr Index kPatienceBeforeSingles = 700;
inline constexpr Index kPanelNewtonPatience = 300;

/// A pass over a panel costs one single-output pass for every this many lanes.
inline constexpr double kLanesPerPass = 6;
/// Choosing and forming a class's own exact block takes at least this many passes.
inline constexpr double kLeastBlockPasses = 2;

// How many threads.

/// With fewer entries than this, waking the threads would take longer than the fit.
inline constexpr Index kFewEntries = 20'000;
/// With fewer than this they gain a single fit little, and lose more than that on a shared machine.
inline constexpr Index kFewEntriesByDefault = 400'000;
/// The first of these limits, for a table.
inline constexpr double kTableRowsPerThread = 500;
/// In a softmax's sweep, a thread needs this many of a row's products to pay for its forks.
inline constexpr double kDenseProductsPerThread = 4096;
inline constexpr double kSparseProductsPerThread = 1000;
/// A row's step costs each lane as much as this many entries.
inline constexpr double kEntriesPerStep = 20;
/// A dense batch's steps are not shared, so with fewer columns for each thread they would dominate.
inline constexpr double kDenseColumnsPerThread = 20;

// Folds and outputs side by side, or each on all threads.

/// Each thread then lays out a copy of its own. With more nonzeros for each thread than this, a
/// fit's steps are long enough to share, and the copies only crowd the cache.
inline constexpr Index kMostTwinNonzeros = 1'000'000;

/// A copy and its plan cost about as much as a fit, so each thread needs this many fits.
inline constexpr Index kLeastTwinFits = 5;

/// Outputs wait for their turn to be shown, with at most this many coefficients in all.
inline constexpr Index kMostKeptCoefficients = 20'000'000;

// Under an l1 or bounds: the active-set method, or coordinate sweeps.

/// What sweeps typically take. The active-set method runs if its Gram matrix costs less.
inline constexpr double kTypicalProximalEpochs = 40;
/// A method or an exact block that the caller chose keeps the sweeps for at least this many epochs.
inline constexpr double kEpochsOfChosenPlan = 200;

/// The active-set method reads its Gram matrix and factor about the first number of times. Unless
/// the loss is quadratic, it forms them the second number of times.
inline constexpr double kReadsOfWholeBlock = 8;
inline constexpr double kModelsPerProblem = 3;
/// A Gram matrix of all columns never has to be extended. So it is formed at once if it costs under
/// the first number of passes, or under the second multiple of that of a growing working set.
inline constexpr double kPassesForAllColumns = 12;
inline constexpr double kStepsForAllColumns = 3;
/// Sweeps go without momentum while an epoch shrinks their movement by this factor.
inline constexpr double kFastPlainFall = 0.3;
/// The sweeps' exact block may cost this share of each epoch spent. For slowly converging variables
/// it may borrow the share of this many epochs to come, which is also what renewing it costs.
inline constexpr double kCreditPerEpoch = 0.5;
inline constexpr double kEpochsPerBlock = 4;
/// A solve with that block may read this many times the working set's entries, or the second share
/// where columns are taken for their weight alone. Any block may have a hundred columns.
inline constexpr double kLargestSolve = 2;
inline constexpr double kLargestSolveOfHeavy = 0.25;
inline constexpr double kFreeSolveEntries = 1e4;

// Fixed effects.

/// The Gram matrix of more covariates, at their square for each row, costs more than iterating on
/// them as columns of a matrix.
inline constexpr Index kMostCovariates = 1000;
/// One solve for the effects costs about as much as this many more covariates. So along a grid of
/// penalties, it pays to turn this many penalised levels for each value into covariates.
inline constexpr Index kCovariatesPerSolve = 4;
/// With fewer absorbed levels than this, the matrix's solvers are fast too, and need no warning.
inline constexpr Index kManyLevels = 1000;
/// A factor with under this many levels has too few slow directions to repay a Laplacian factor.
inline constexpr Index kLeastFactoredLevels = 30;
/// What such a factor costs, in epochs on one register of lanes: the first number, and the second
/// for each edge that its graph has for a row.
inline constexpr double kLeastLaplacianEpochs = 25;
inline constexpr double kLaplacianEpochsPerEdge = 100;
/// What a dense factor of all levels but the largest factor's costs, in the same epochs: a product
/// for every four of them, then the factorisation and ten solves. Even without rows, an epoch takes
/// as long as 2,000 of them.
inline double schur_factor_epochs(double levels, double rows) {
  return levels / 4 + levels * levels * (levels / 60 + 2.5) / (rows + 2000);
}
/// Conjugate gradients that take this many epochs have met a structure for the matrix's solvers.
inline constexpr Index kAbsorbingPatience = 2000;

}  // namespace aarbcd
