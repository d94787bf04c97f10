#include "mpi/mpi_ranks.hpp"

#include <numeric>
#include <span>
#include <stdexcept>
#include <vector>

#include "support/text.hpp"

namespace aarbcd {
namespace {

/// Only a communicator whose errors return gets here. The other ranks may not know, so it is no
/// Error.
void check(int code) {
  if (code != MPI_SUCCESS) throw std::runtime_error(concat("MPI has failed with the code ", code));
}

int ask(int (*question)(MPI_Comm, int*), MPI_Comm communicator) {
  int has_begun = 0;
  int has_ended = 0;
  MPI_Initialized(&has_begun);
  MPI_Finalized(&has_ended);
  if (has_begun == 0 || has_ended != 0) throw Error("MPI is not initialised");
  int answer = 0;
  check(question(communicator, &answer));
  return answer;
}

}  // namespace

MpiRanks::MpiRanks(MPI_Comm communicator, Index chunk_bytes)
    : Ranks(ask(MPI_Comm_rank, communicator), ask(MPI_Comm_size, communicator), chunk_bytes),
      communicator_(communicator) {}

void MpiRanks::all_reduce(Span values, Operation operation) const {
  check(MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE,
                      operation == Operation::sum ? MPI_SUM : MPI_MAX, communicator_));
}

// An operation gets no argument of ours. It is not commutative, so that every rank adds in one
// order.
void MpiRanks::all_merge(std::span<std::byte> items, std::size_t size, Merger merger) const {
  static thread_local Merger current = nullptr;
  current = merger;
  MPI_Datatype type = MPI_DATATYPE_NULL;
  MPI_Op operation = MPI_OP_NULL;
  check(MPI_Type_contiguous(static_cast<int>(size), MPI_BYTE, &type));
  check(MPI_Type_commit(&type));
  // NOLINTNEXTLINE(readability-non-const-parameter): the signature is MPI's
  const auto apply = [](void* from, void* to, int* count, MPI_Datatype* /*type*/) {
    current(from, to, *count);
  };
  check(MPI_Op_create(apply, 0, &operation));
  const int code = MPI_Allreduce(MPI_IN_PLACE, items.data(), static_cast<int>(items.size() / size),
                                 type, operation, communicator_);
  MPI_Op_free(&operation);
  MPI_Type_free(&type);
  check(code);
}

void MpiRanks::all_gather(std::span<const Index> local, std::span<const int> counts,
                          Index* all) const {
  std::vector<int> firsts(counts.size());
  std::partial_sum(counts.begin(), counts.end() - 1, firsts.begin() + 1);
  check(MPI_Allgatherv(local.data(), static_cast<int>(local.size()), MPI_INT64_T, all,
                       counts.data(), firsts.data(), MPI_INT64_T, communicator_));
}

}  // namespace aarbcd
