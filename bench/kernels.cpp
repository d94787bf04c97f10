// Measurements that need the library's inside: the vector kernels against the baseline ones, the
// residual scheme against full-vector updates, and the main kernel against a streaming read. With
// lanes=K it times the two products of a dense matrix with a panel instead.
#include <vector>

#include "common/forms.hpp"
#include "common/program.hpp"
#include "matrix/panel_matrix.hpp"
#include "solvers/block/block_method.hpp"
#include "solvers/block/quadratic_state.hpp"
#include "solvers/engine/engine.hpp"

namespace aarbcd::bench {
namespace {

double fit_seconds(const Dataset& data, const Settings& settings, Vectors vectors) {
  return settings.best_seconds([&] {
    const Options options = settings.options();
    Engine engine(data.view(), options, nullptr, vectors);
    Monitor monitor = engine.start_run();
    engine.prepare(engine.strength(), {});
    engine.start(engine.problem({data.labels}, engine.strength()));
    engine.minimise(monitor);
  });
}

/// An epoch of AAR-BCD. The box as written mixes whole vectors in each iteration; folding u into
/// itself is that same work, on the coefficients and on their products.
Figures epoch_seconds(const Dataset& data, const Settings& settings, const Design& design) {
  Options options = settings.options();
  options.method = Method::aar_bcd;
  const Context context(options);
  const Penalty penalty{options.l2, design.features()};
  const std::vector<double> curvature(design.rows(), 1);
  std::vector<double> gradient(design.variables());
  design.correlate(data.labels, gradient);
  QuadraticModel model(design, {.budget = {}, .many_blocks = true}, curvature, penalty, context);
  model.set_gradient(gradient);
  QuadraticState state(model);
  state.start(0);
  const Metric metric = block_metric(design, model.partition(), model.partition().last(),
                                     model.tiles(), model.curvature(), penalty, options.block_norm);
  BlockSteps steps(state, metric);
  const auto method = make_method(options, steps);
  const auto epoch = [&](bool full_vectors) {
    return settings.best_seconds([&] {
      for (Index k = 0; k < method->epoch_length(); ++k) {
        method->iterate();
        if (full_vectors) state.fold(0, 1);
      }
    });
  };
  return {{"residual_epoch", epoch(false)}, {"full_vector_epoch", epoch(true)}};
}

/// Bytes a second of matrix through X p and X' r, and of a plain sum over 1 GB.
Figures bandwidths(const Settings& settings, const Design& design) {
  const Team& team = design.team();
  Partition partition;
  for (Id j = 0; j < design.features(); ++j) partition.columns.push_back(j);
  partition.starts.push_back(partition.size());
  const Tiles tiles(design, partition, true);
  const Buffer<double> direction(partition.size(), 1e-9);
  Buffer<double> rows(design.rows(), 0.0);
  PartialSums sums(team, partition.size(), design.budget());
  const double products = settings.best_seconds([&] {
    team.run([&](int part) {
      tiles.scatter(part, 0, ArrayAt{direction.data()}, rows.data());
      tiles.gather(part, 0, ArrayAt{rows.data()}, sums.start(part, partition.block(0)));
    });
  });
  const Buffer<double> stream(125'000'000, 1.0);
  double total = 0;
  const double reading = settings.best_seconds(
      [&] { total = team.sum(std::ssize(stream), [&](Index i) { return stream[i]; }); });
  return {{"kernel_bytes_per_second", 2 * static_cast<double>(tiles.bytes()) / products},
          {"kernel_bytes_per_nonzero",
           static_cast<double>(tiles.bytes()) / static_cast<double>(design.nonzeros())},
          {"stream_bytes_per_second", 8 * total / reading}};
}

Figures panel_seconds(const Dataset& data, const Settings& settings) {
  const HeldMatrix held(data, "float32");
  const Design design(held.view(), false, Team(settings.options().threads));
  const PanelMatrix matrix(design);
  const Index width = Panel::width_for(settings.number("lanes", Index{0}));
  Panel in(matrix.items(), width, design.budget());
  Panel out(matrix.items(), width, design.budget());
  in.fill(design.team(), 1);
  PanelPass pass(matrix, width, design.team());
  const auto seconds = [&](bool may_round) {
    return settings.best_seconds([&] {
      pass.run({.in = &in, .out = &out, .may_round = may_round}, 0,
               [](Range /*rows*/, double* /*tile*/, double* /*sums*/) {});
    });
  };
  return {{"float32", seconds(true)}, {"float64", seconds(false)}};
}

Figures measure(const Dataset& data, const Settings& settings) {
  if (settings.has("lanes")) return panel_seconds(data, settings);
  const Design design(data.view(), false, Team(settings.options().threads));
  Figures figures = {{"wide", fit_seconds(data, settings, Vectors::widest)},
                     {"baseline", fit_seconds(data, settings, Vectors::baseline)}};
  figures.merge(epoch_seconds(data, settings, design));
  figures.merge(bandwidths(settings, design));
  return figures;
}

}  // namespace
}  // namespace aarbcd::bench

int main(int argc, char** argv) {
  return aarbcd::bench::run_program(argc, argv, aarbcd::bench::measure);
}
