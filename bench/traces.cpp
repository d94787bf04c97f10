// The objective after each epoch of one method, run as in the paper's experiment: consecutive
// blocks of `block_size` columns with the last one exact, Euclidean norms and no restarts.
// The solution file receives `runs` rows of `max_epochs` values, each row from its own seed.
#include <vector>

#include "common/program.hpp"

namespace aarbcd::bench {
namespace {

Figures measure(const Dataset& data, const Settings& settings) {
  Options options = settings.options();
  options.method = from_name<Method>("method", settings.text("method", ""));
  settings.add_paper_blocks({0, std::ssize(data.features) - settings.number("block_size", 1)},
                            options);
  std::vector<double> values;
  double epoch_length = 0;
  options.progress = [&](const Progress& now) {
    values.push_back(now.objective);
    epoch_length = static_cast<double>(now.iterations) / now.epochs;
    return true;
  };
  for (options.seed = 0; options.seed < settings.number("runs", 1U); ++options.seed) {
    fit(data.view(), data.labels, options);
    values.resize((options.seed + 1) * options.max_epochs, values.back());
  }
  settings.save(values);
  return {{"epoch_length", epoch_length}};
}

}  // namespace
}  // namespace aarbcd::bench

int main(int argc, char** argv) {
  return aarbcd::bench::run_program(argc, argv, aarbcd::bench::measure);
}
