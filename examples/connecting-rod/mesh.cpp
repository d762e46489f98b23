#include "model.hpp"

#include <algorithm>
#include <fstream>
#include <gmsh.h>
#include <mpi.h>
#include <numeric>
#include <stdexcept>

namespace {

using Tags = std::vector<std::size_t>;

constexpr int triangle = 2, tetrahedron = 4;

/// `numbers` has our number for each of Gmsh's node tags.
template <std::size_t corners>
void append(std::vector<std::array<int, corners>>& simplices, int entity,
            const std::vector<int>& numbers) {
  Tags elements, tags;
  gmsh::model::mesh::getElementsByType(corners == 3 ? triangle : tetrahedron, elements, tags,
                                       entity);
  for (std::size_t index = 0; index < tags.size(); ++index) {
    if (index % corners == 0) simplices.emplace_back();
    simplices.back()[index % corners] = numbers[tags[index]];
  }
}

Part meshAlone(const std::string& file, double edgeLength) {
  if (!std::ifstream(file)) throw std::runtime_error("it cannot be read");
  gmsh::initialize(0, nullptr, false);
  gmsh::option::setNumber("General.Terminal", 0);
  gmsh::open(file);
  gmsh::option::setNumber("Mesh.MeshSizeMax", edgeLength);
  gmsh::model::mesh::generate(3);

  Tags tags;
  std::vector<double> places, unused;
  gmsh::model::mesh::getNodes(tags, places, unused);
  if (tags.empty()) throw std::runtime_error("Gmsh finds nothing to mesh in it");
  std::vector<int> order(tags.size()), numbers(*std::max_element(tags.begin(), tags.end()) + 1);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return places[3 * a] < places[3 * b]; });
  Part part;
  for (const int node : order) {
    numbers[tags[node]] = part.nodes.size();
    part.nodes.push_back({places[3 * node], places[3 * node + 1], places[3 * node + 2]});
  }
  append(part.tetrahedra, -1, numbers);
  gmsh::vectorpair groups;
  gmsh::model::getPhysicalGroups(groups, 2);
  for (const auto& [dimension, group] : groups) {
    std::string name;
    std::vector<int> surfaces;
    gmsh::model::getPhysicalName(dimension, group, name);
    gmsh::model::getEntitiesForPhysicalGroup(dimension, group, surfaces);
    for (const int surface : surfaces)
      if (name == "fixed" || name == "loaded")
        append(name == "fixed" ? part.fixed : part.loaded, surface, numbers);
  }
  gmsh::finalize();
  if (part.tetrahedra.empty() || part.fixed.empty() || part.loaded.empty())
    throw std::runtime_error(
        R"(it needs a volume, and the physical surfaces "fixed" and "loaded")");
  return part;
}

template <class Items>
void broadcast(Items& items) {
  unsigned long size = items.size();
  MPI_Bcast(&size, 1, MPI_UNSIGNED_LONG, 0, MPI_COMM_WORLD);
  items.resize(size);
  MPI_Bcast(items.data(), size * sizeof items[0], MPI_BYTE, 0, MPI_COMM_WORLD);
}

} // namespace

Part mesh(const std::string& file, double edgeLength) {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  Part part;
  std::string failure;
  try {
    if (rank == 0) part = meshAlone(file, edgeLength);
  } catch (const std::exception& error) {
    failure = file + ": " + error.what();
  } catch (const std::string& message) { // Gmsh's own errors
    failure = file + ": " + message;
  }
  broadcast(failure);
  if (!failure.empty()) throw std::runtime_error(failure);
  broadcast(part.nodes), broadcast(part.tetrahedra), broadcast(part.fixed), broadcast(part.loaded);
  return part;
}
