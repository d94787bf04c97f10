#include <algorithm>
#include <exception>
#include <iostream>
#include <new>
#include <optional>
#include <span>
#include <streambuf>
#include <string>
#include <string_view>
#include <vector>

#include "flags.hpp"
#include "help.hpp"
#include "mpi/mpi_ranks.hpp"
#include "program.hpp"
#include "support/text.hpp"
#include "watchdog.hpp"

namespace aarbcd::cli {
namespace {

constexpr std::string_view kLaunch = "mpirun -n N aarbcd-mpi";

/// While it lives, what this rank prints is dropped.
class Silence final : std::streambuf {
 public:
  Silence() = default;
  Silence(const Silence&) = delete;
  Silence& operator=(const Silence&) = delete;
  ~Silence() override {
    std::cout.rdbuf(output_);
    std::cerr.rdbuf(errors_);
  }

 private:
  int_type overflow(int_type c) override { return traits_type::not_eof(c); }

  std::streambuf* output_ = std::cout.rdbuf(this);
  std::streambuf* errors_ = std::cerr.rdbuf(this);
};

FlagGroup network_flags(Watchdog& watchdog) {
  return {"Under MPI",
          {{"timeout", "SECONDS",
            concat("end the job if a rank waits this long for the others (default ",
                   Watchdog::kUsualSeconds, ")"),
            [&watchdog](const std::string& text) {
              const auto seconds = parse_number<double>("timeout", text);
              if (!(seconds > 0))
                throw OptionError(concat("--timeout is ", seconds, "; it must be above 0"));
              watchdog.set_limit(seconds);
            }}}};
}

std::string overview_of(const std::vector<Command>& commands) {
  std::string out = concat("Usage: ", kLaunch, " COMMAND [arguments]\n\n");
  for (const Command& each : commands) out += concat("  ", each.name, ": ", each.summary, "\n");
  return out + "\n'aarbcd-mpi COMMAND --help' lists a command's options.\n";
}

ExitCode run(const Ranks& ranks, Watchdog& watchdog, std::span<char*> words,
             std::string& help_command) {
  help_command = "aarbcd-mpi --help";
  std::vector<Command> commands{train_command(ranks), regress_command(ranks), path_command(ranks),
                                cv_command(ranks)};
  const std::string_view first = words.empty() ? "" : words.front();
  if (first == "--version") return print(concat("aarbcd ", version(), "\n"));
  if (first == "--help" || first == "-h") return print(overview_of(commands));
  const auto command = std::ranges::find(commands, first, &Command::name);
  if (command == commands.end())
    throw OptionError(concat("the command is ", quote(first),
                             "; only train, regress, path and cv are served under MPI"));
  help_command = concat("aarbcd-mpi ", first, " --help");
  command->groups.push_back(network_flags(watchdog));
  bool runs = false;
  ranks.together([&] { runs = parse(*command, words.subspan(1)); });
  return runs ? command->run() : print(command_help(*command, kLaunch));
}

// An Error is every rank's, and the first tells of it. Of anything else the others know nothing.
ExitCode run_on_every_rank(std::span<char*> words, std::optional<Watchdog>& watchdog) {
  std::optional<Silence> silence;
  return run_program([&](std::string& help_command) {
    const Ranks ranks = ranks_of(MPI_COMM_WORLD);
    if (!ranks.is_first()) silence.emplace();
    try {
      return run(ranks, watchdog.emplace(ranks), words, help_command);
    } catch (const Error&) {
      throw;
    } catch (const std::exception& error) {
      const bool is_memory = dynamic_cast<const std::bad_alloc*>(&error) != nullptr;
      tell_as_rank(ranks, is_memory ? "out of memory" : error.what());
      MPI_Abort(MPI_COMM_WORLD, kBadInput);
      return kBadInput;
    }
  });
}

}  // namespace
}  // namespace aarbcd::cli

int main(int argc, char** argv) {
  int granted = 0;  // the ranks check it
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &granted);
  std::optional<aarbcd::cli::Watchdog> watchdog;
  const int code = aarbcd::cli::run_on_every_rank(std::span(argv, argc).subspan(1), watchdog);
  if (watchdog) watchdog->begin_last_wait();
  MPI_Finalize();
  return code;
}
