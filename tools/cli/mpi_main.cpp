#include <exception>
#include <iostream>
#include <new>
#include <span>
#include <string>
#include <string_view>

#include "help.hpp"
#include "mpi/mpi_ranks.hpp"
#include "program.hpp"
#include "support/text.hpp"

namespace aarbcd::cli {
namespace {

ExitCode run(const Ranks& ranks, std::span<char*> words, std::string& help_command) {
  help_command = "aarbcd-mpi --help";
  const Command train = train_command(ranks);
  const std::string_view first = words.empty() ? "" : words.front();
  bool runs = first == "train";
  ranks.together([&] {
    if (!runs && first != "--help" && first != "-h" && first != "--version")
      throw OptionError(
          concat("the command is ", quote(first), "; only train is served under MPI"));
    runs = runs && parse(train, words.subspan(1));
  });
  if (runs) return train.run();
  if (ranks.rank() > 0) return kDone;
  return print(first == "--version" ? concat("aarbcd ", version(), "\n")
                                    : command_help(train, "mpirun -n N aarbcd-mpi"));
}

// An Error is every rank's, and the first tells of it. Of anything else the others know nothing.
ExitCode run_on_every_rank(std::span<char*> words) {
  const MpiRanks ranks(MPI_COMM_WORLD);
  return run_program([&](std::string& help_command) {
    try {
      return run(ranks, words, help_command);
    } catch (const OptionError&) {
      if (ranks.rank() == 0) throw;
      return kBadUsage;
    } catch (const Error&) {
      if (ranks.rank() == 0) throw;
      return kBadInput;
    } catch (const std::exception& error) {
      const bool is_memory = dynamic_cast<const std::bad_alloc*>(&error) != nullptr;
      std::cerr << concat("aarbcd: rank ", ranks.rank(), ": ",
                          is_memory ? "out of memory" : error.what(), "\n");
      MPI_Abort(MPI_COMM_WORLD, kBadInput);
      return kBadInput;
    }
  });
}

}  // namespace
}  // namespace aarbcd::cli

int main(int argc, char** argv) {
  int granted = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &granted);
  const int code = aarbcd::cli::run_on_every_rank(std::span(argv, argc).subspan(1));
  MPI_Finalize();
  return code;
}
