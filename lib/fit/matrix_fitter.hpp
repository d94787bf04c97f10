#pragma once

#include <optional>
#include <span>

#include "fit/fitter.hpp"
#include "fit/twins.hpp"
#include "solvers/engine/many_outputs.hpp"

namespace aarbcd {

/// Fits an engine's matrix. Outputs go through panels together where their route says so, and
/// otherwise each follows the whole path alone, on all threads or side by side with others.
class MatrixFitter final : public Fitter {
 public:
  MatrixFitter(Engine& engine, const Sample& sample, Monitor& monitor)
      : Fitter(engine.options(), sample, monitor, engine.design().budget()), engine_(engine) {
    engine.standardize(targets_.shared().weights);
  }

  void follow(std::span<const Strength> strengths, const Model* start, const Fold* fold,
              const Visitor& visit) override;
  void run_jobs(Index count, Index fits_each, const Job& job) override;
  Model& solution() override;
  void decide(Index output, Span decisions) override;
  void draft(Model& model) override;
  void multiply(Span coefficients, Span decisions) override;
  void visit_null_gradients(Strength least, const GradientVisitor& visit) override;
  [[nodiscard]] Index columns() const override { return engine_.design().features(); }
  Column column(Index j) override;
  Groups groups() override { return {engine_.problem({}, {1, 1, 1}).penalty}; }

 private:
  /// The outputs that a visitor is being shown.
  enum class Shown { in_engine, in_panels, kept };

  void follow_alone(Targets& targets, Index output, std::span<const Strength> strengths,
                    const Model* start, const Visitor& visit);
  [[nodiscard]] Index outputs_at_once(const Targets& targets,
                                      std::span<const Strength> strengths) const;
  void follow_side_by_side(Range outputs, std::span<const Strength> strengths, const Model* start,
                           const Fold* fold, const Visitor& visit);
  void start_panels(const Targets& targets, const Model* start);
  void minimise_panels(const Targets& targets, Strength prepared, const Penalty& penalty);
  void follow_together(const Targets& targets, std::span<const Strength> strengths,
                       const Visitor& visit);
  void visit_slopes(ConstSpan slopes, double noise, const GradientVisitor& visit) const;

  Engine& engine_;
  Model solution_;
  Shown shown_ = Shown::in_engine;
  Index output_ = 0;  // that the engine has
  Reservation held_;
  Solutions solutions_;
  std::optional<ManyOutputs> panels_;
  Twins twins_{engine_, sample_};
};

/// Returns work(fitter), for a path or folds on this matrix.
template <class Work>
auto with_fitter_for_many(const MatrixView& matrix, const Sample& sample, const Options& options,
                          const Work& work) {
  const auto started = Alarm::Clock::now();
  const Options threaded = for_many_fits(options);
  return team_for(matrix, threaded).host([&] {
    Engine engine(matrix, threaded);
    Monitor monitor = engine.start_run(started);
    MatrixFitter fitter(engine, sample, monitor);
    return work(fitter);
  });
}

}  // namespace aarbcd
