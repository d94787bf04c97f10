#pragma once

#include <functional>
#include <string>

#include "aarbcd/path.hpp"
#include "support/text.hpp"

namespace aarbcd::cli {

/// Follows a run: a progress line on a terminal, the trace, and Ctrl-C. Once it is attached, the
/// first SIGINT or SIGTERM stops the run, and the second ends the process.
class Watch {
 public:
  Watch(bool quiet, bool tracing);
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch();

  /// For a run that needs no more than that. Returns its keep_going.
  static std::function<bool()> catch_interruptions();

  /// Sets the callbacks, which must not outlive it.
  void attach(Options& options);
  /// For a run of many fits, which the line then counts. A log gets a line now and then.
  FitCounter counter();
  void erase_line();
  /// CSV with a header line.
  [[nodiscard]] const std::string& trace() const { return trace_; }
  void record(const Progress& progress);

 private:
  void show(const Progress& progress);

  bool is_quiet_;
  bool on_terminal_;
  bool tracing_;
  double shown_at_ = 0;
  double seconds_ = 0;
  double logged_at_ = 0;
  std::string fits_;
  std::string trace_ = "epoch,iterations,seconds,objective,gap\n";
};

}  // namespace aarbcd::cli
