// What the compiled benchmarks share: PROGRAM FLAT_FILE key=value... prints one JSON object.
#pragma once

#include <algorithm>
#include <chrono>
#include <exception>
#include <fstream>
#include <iostream>
#include <limits>
#include <map>
#include <numeric>
#include <span>
#include <string>
#include <vector>

#include "aarbcd/aarbcd.hpp"
#include "common/flat_file.hpp"
#include "model/family.hpp"
#include "support/names.hpp"
#include "support/team.hpp"

namespace aarbcd::bench {

class Settings {
 public:
  explicit Settings(std::span<char*> words) {
    for (const std::string word : words) {
      const std::size_t equals = word.find('=');
      values_[word.substr(0, equals)] = word.substr(equals + 1);
    }
  }

  [[nodiscard]] bool has(const std::string& key) const { return values_.contains(key); }
  [[nodiscard]] std::string text(const std::string& key, const std::string& fallback) const {
    return has(key) ? values_.at(key) : fallback;
  }
  template <class Number>
  [[nodiscard]] Number number(const std::string& key, Number fallback) const {
    return has(key) ? static_cast<Number>(std::stod(values_.at(key))) : fallback;
  }

  /// Those that a peer has too. They need nothing from the library.
  [[nodiscard]] Options least_squares_options() const {
    Options found;
    found.l2 = number("l2", found.l2);
    found.intercept = number("intercept", 0) != 0;
    found.tol = number("tol", found.tol);
    found.threads = number("threads", found.threads);
    return found;
  }

  /// The options that the settings name; `method` is left to the caller.
  [[nodiscard]] Options options() const {
    Options found = least_squares_options();
    found.loss = from_name<Loss>("loss", text("loss", "squared"));
    found.form = from_name<Form>("form", text("form", "auto"));
    found.l1 = number("l1", found.l1);
    found.max_epochs = number("max_epochs", found.max_epochs);
    found.restarts = number("restarts", 1) != 0;
    return found;
  }

  /// Cuts the columns into blocks of block_size, under the paper's norm and sampling.
  void add_paper_blocks(Range columns, Options& options) const {
    options.block_norm = BlockNorm::euclidean;
    if (options.method == Method::aar_bcd) options.sampling = Sampling::smoothness;
    const Index size = number("block_size", Index{1});
    for (Index first = columns.begin; first < columns.end; first += size) {
      options.blocks.emplace_back(std::min(size, columns.end - first));
      std::iota(options.blocks.back().begin(), options.blocks.back().end(), first);
    }
  }

  /// The least time of `repeats` calls.
  template <class Work>
  [[nodiscard]] double best_seconds(const Work& work) const {
    double best = std::numeric_limits<double>::infinity();
    for (int k = 0; k < number("repeats", 1); ++k) {
      const auto start = std::chrono::steady_clock::now();
      work();
      best = std::min(
          best, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    }
    return best;
  }

  /// Writes raw doubles to the solution file, if one is named.
  void save(std::span<const double> values) const {
    if (!has("solution")) return;
    std::ofstream(values_.at("solution"), std::ios::binary)
        .write(reinterpret_cast<const char*>(values.data()), std::ssize(values) * 8);
  }
  void save_solution(std::span<const double> coefficients, double intercept) const {
    if (!has("solution")) return;  // the copy would count as the fit's memory
    std::vector<double> all(coefficients.begin(), coefficients.end());
    all.push_back(intercept);
    save(all);
  }

 private:
  std::map<std::string, std::string> values_;
};

using Figures = std::map<std::string, double>;

/// Calls measure(data, settings), and prints the figures that it returns.
template <class Measure>
int run_program(int argc, char** argv, const Measure& measure) {
  try {
    if (argc < 2) throw Error("usage: PROGRAM FLAT_FILE [key=value]...");
    const Figures figures =
        measure(read_flat_file(argv[1]), Settings(std::span(argv, argc).subspan(2)));
    std::string json;
    for (const auto& [key, value] : figures)
      json += concat(json.empty() ? "{\"" : ", \"", key, "\": ", value);
    std::cout << json << "}\n";
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

}  // namespace aarbcd::bench
