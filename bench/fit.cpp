// Times a fit through the public interface. With path=N it times an N-value path from
// path_top down to l2, and the same fits from cold. exact=K makes the first K columns exact,
// and block_size=S cuts the others into blocks. matrix=csr, dense or float32 gives a fit that form.
// Under group_l1, window=W groups W neighbouring columns, and 0 each factor of a one-hot matrix.
#include <malloc.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>
#include <numeric>
#include <string>
#include <vector>

#include "common/forms.hpp"
#include "common/program.hpp"

namespace aarbcd::bench {
namespace {

/// A figure of /proc/self/status.
double status_bytes(const std::string& key) {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word;) {
    if (double kilobytes = 0; word == key && status >> kilobytes) return 1024 * kilobytes;
  }
  throw Error("the system does not report " + key);
}

/// What the process holds now, from which its peak starts again.
double restart_peak() {
  malloc_trim(0);
  std::ofstream("/proc/self/clear_refs") << "5";
  return status_bytes("VmRSS:");
}

Figures time_path(const Dataset& data, const Settings& settings, Options options) {
  std::vector<double> grid(settings.number("path", 0));
  const double top = settings.number("path_top", 1e4 * options.l2);
  for (Index k = 0; k < std::ssize(grid); ++k) {
    grid[k] = top * std::pow(options.l2 / top,
                             static_cast<double>(k) / static_cast<double>(grid.size() - 1));
  }
  double converged = 1;
  const auto note = [&](const Result& result) {
    converged *= result.status == Status::converged ? 1 : 0;
  };
  const double warm = settings.best_seconds([&] {
    for (const Result& result : Solver(data.view(), options).path(data.labels, grid)) note(result);
  });
  const double cold = settings.best_seconds([&] {
    for (const double l2 : grid) {
      options.l2 = l2;
      note(fit(data.view(), data.labels, options));
    }
  });
  return {{"seconds", warm}, {"cold_seconds", cold}, {"converged", converged}};
}

Figures measure(const Dataset& data, const Settings& settings) {
  Options options = settings.options();
  options.method = from_name<Method>("method", settings.text("method", "auto"));
  options.block_norm = from_name<BlockNorm>("block_norm", settings.text("block_norm", "diagonal"));
  options.standardize = settings.number("standardize", 0) != 0;
  options.group_l1 = settings.number("group_l1", 0.0);
  for (Index j = 0; j < std::ssize(data.features) && options.group_l1 > 0; ++j) {
    const Index window = settings.number("window", 1);
    options.column_groups.push_back(window > 0 ? j / window : data.offsets[j] / data.rows);
  }
  if (settings.has("exact")) {
    options.exact_block.emplace(settings.number("exact", 0));
    std::iota(options.exact_block->begin(), options.exact_block->end(), 0);
  }
  if (settings.has("block_size"))
    settings.add_paper_blocks({settings.number("exact", 0), std::ssize(data.features)}, options);
  if (settings.has("path")) return time_path(data, settings, options);

  double first_epoch = 0;
  double epoch_seconds = std::numeric_limits<double>::infinity();
  options.progress = [&](const Progress& now) {
    if (now.epochs == 1) first_epoch = now.seconds;
    if (now.epochs > 1) epoch_seconds = (now.seconds - first_epoch) / (now.epochs - 1);
    return true;
  };
  Result result;
  const HeldMatrix matrix(data, settings.text("matrix", "csc"));
  const double before = restart_peak();
  double fastest = std::numeric_limits<double>::infinity();
  double its_epoch = fastest;
  const double seconds = settings.best_seconds([&] {
    result = fit(matrix.view(), data.labels, options);
    if (result.seconds < fastest) its_epoch = epoch_seconds;
    fastest = std::min(fastest, result.seconds);
  });
  settings.save_solution(result.model.coefficients, result.model.intercepts[0]);
  return {{"seconds", seconds},
          {"epoch_seconds", std::isfinite(its_epoch) ? its_epoch : seconds},
          {"epochs", result.epochs},
          {"iterations", static_cast<double>(result.iterations)},
          {"exact_block_size", static_cast<double>(result.exact_block_size)},
          {"dual", result.form == Form::dual ? 1 : 0},
          {"factored", result.method == "cholesky" || result.method == "newton" ? 1 : 0},
          {"converged", result.status == Status::converged ? 1 : 0},
          {"nonzeros", static_cast<double>(data.values.size())},
          {"peak_bytes", status_bytes("VmHWM:")},
          {"own_bytes", status_bytes("VmHWM:") - before}};
}

}  // namespace
}  // namespace aarbcd::bench

int main(int argc, char** argv) {
  return aarbcd::bench::run_program(argc, argv, aarbcd::bench::measure);
}
