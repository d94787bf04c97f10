#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "fit/effects_fitter.hpp"
#include "fit/matrix_fitter.hpp"
#include "linear/absorb/own_columns.hpp"
#include "table/separation.hpp"

namespace aarbcd {

/// A table's usable rows, encoded once for any number of fits, paths and cross-validations. Those
/// may drop separated rows, and each has the options' limits on epochs and seconds to itself.
///
/// If the table is a share, every rank must make each call, and only the first gets models.
class TableFit {
 public:
  /// For inference, rows are dropped as separated under any terms, the formula may have instruments
  /// and clusters, and the caller names the collinear terms.
  enum class Purpose { prediction, inference };

  /// The table must outlive it. The options' l1 and l2 are not used. `classes` are as in Labels.
  TableFit(const Table& table, const Formula& formula, const Options& options,
           std::vector<double> classes = {}, Purpose purpose = Purpose::prediction);

  [[nodiscard]] const TableReport& report() const { return frame_; }
  /// As whole_encoding gives it.
  [[nodiscard]] Encoding encoding() const;

  /// Rows may be dropped from it before the first fit. It may be moved from after the last.
  Frame& frame() { return frame_; }

  /// The pointers may be null. With `is_last`, the model takes the encoding in place of a copy.
  TableResult fit(Strength strength, const Model* start, bool is_last = false,
                  const Checkpoints* checkpoints = nullptr);
  /// Its model has the frame's columns on every rank, and no encoding.
  TableResult fit_own_columns(Strength strength, const Model* start,
                              const Checkpoints* checkpoints = nullptr);

  // `held` has the weight that the grid does not vary.
  std::vector<PathPoint> fit_path(Strength held, const PathOptions& path,
                                  const PointVisitor& visit = {});
  /// The points of the last path may have only this rank's columns. These give one's model on the
  /// first rank, and its number of coefficients that are not 0.
  [[nodiscard]] Model whole_point(const Model& own) const;
  [[nodiscard]] Index count_nonzeros(const Model& own) const;
  Validation cross_validate(Strength held, ValidationOptions validation);

  /// It is of no further use afterwards.
  Encoded encode(Strength strength);

 private:
  /// The one-hot matrix of some terms, and an engine on it.
  struct Matrix {
    Dataset data;
    std::optional<Engine> engine;
  };

  void weigh_classes();
  void begin_run(Strength strength);
  Sample sample();
  Targets targets(const Options& options);
  [[nodiscard]] OwnColumns own_columns() const;
  [[nodiscard]] TermFilter free_terms() const;
  [[nodiscard]] Options plain_options(Loss loss) const;
  Engine& engine_for(const TermFilter& holds, const Options& options,
                     std::optional<Matrix>& matrix);
  [[nodiscard]] Shape shape_of_terms(const TermFilter& holds, const Options& options,
                                     Index penalties);
  bool drop(const std::vector<Index>& separated,
            LostEstimates::Cause cause = LostEstimates::Cause::any_terms);
  void drop_separated(bool searches_rays);
  std::vector<Index> search_rays(const TermFilter& is_free, std::span<const signed char> escapes);
  Fitter& prepare(Needs needs, Index penalties);
  Fitter& prepare_grid(Strength held, const PathOptions& path, bool prefers_covariates);
  Model least_squares(const TermFilter& holds, ConstSpan labels);
  void make_whole(Model& model, bool takes_encoding);
  bool warn_of_explained_terms();
  void warn_of_lost_estimates(bool has_explained_terms);
  void note_route(std::vector<RouteStage>& route);

  const Table& table_;
  Purpose purpose_;
  Formula formula_;  // in the table's spelling
  Context context_;
  std::shared_ptr<void> carried_;  // its alarm, by the ranks
  Monitor monitor_;
  Alarm::Clock::time_point started_ = Alarm::Clock::now();
  bool has_run_ = false;
  Frame frame_;
  std::vector<double> classes_;
  std::vector<double> stacked_labels_;
  bool is_penalised_ = true;  // whether the present run has an l1 or an l2
  LostEstimates lost_;
  std::optional<bool> searched_as_penalised_;  // for separated rows
  bool has_searched_rays_ = false;
  std::optional<Matrix> matrix_;
  std::optional<RouteStage> expansion_;  // if the absorbed terms went into a matrix from the start
  bool levels_are_covariates_ = false;
  std::optional<Monitor> matrix_monitor_;
  std::optional<MatrixFitter> matrix_fitter_;
  std::optional<EffectsFitter> effects_fitter_;
};

}  // namespace aarbcd
