// Preloaded into a program, it counts its communication through MPI's profiling interface.
#include <mpi.h>

#include <iostream>
#include <numeric>

namespace {

long calls = 0;
long bytes = 0;
long long_calls = 0;
// A long sum travels in halves, and over TCP Open MPI sends up to 64 KB without asking first.
constexpr long kLongBytes = 2L << 16U;

void note(int count, MPI_Datatype type) {
  int size = 0;
  PMPI_Type_size(type, &size);
  ++calls;
  bytes += static_cast<long>(count) * size;
  long_calls += static_cast<long>(count) * size > kLongBytes ? 1 : 0;
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming): the names are MPI's
int MPI_Allreduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                  MPI_Comm comm) {
  note(count, datatype);
  return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

int MPI_Allgatherv(const void* sendbuf, int sendcount, MPI_Datatype sendtype, void* recvbuf,
                   const int* recvcounts, const int* displs, MPI_Datatype recvtype, MPI_Comm comm) {
  note(sendcount, sendtype);
  return PMPI_Allgatherv(sendbuf, sendcount, sendtype, recvbuf, recvcounts, displs, recvtype, comm);
}

int MPI_Alltoallv(const void* sendbuf, const int* sendcounts, const int* sdispls,
                  MPI_Datatype sendtype, void* recvbuf, const int* recvcounts, const int* rdispls,
                  MPI_Datatype recvtype, MPI_Comm comm) {
  int ranks = 0;
  PMPI_Comm_size(comm, &ranks);
  note(std::reduce(sendcounts, sendcounts + ranks), sendtype);
  return PMPI_Alltoallv(sendbuf, sendcounts, sdispls, sendtype, recvbuf, recvcounts, rdispls,
                        recvtype, comm);
}

int MPI_Finalize() {
  int rank = 0;
  PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (rank == 0)
    std::cerr << "counted " << calls << ' ' << bytes << "\nlong " << long_calls << '\n';
  return PMPI_Finalize();
}
// NOLINTEND(readability-identifier-naming)
