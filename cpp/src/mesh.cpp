#include <complex>
#include <unke/detail/bridging.hpp>

namespace unke {
namespace {

using detail::slice;

template <class T>
std::unique_ptr<T, void (*)(T*)> owned(rust::Box<T> box) {
  return {box.into_raw(), [](T* raw) { rust::Box<T>::from_raw(raw); }};
}

template <class SC>
rust::Slice<const double> doubles(const std::vector<SC>& values) {
  return detail::asDoubles(values.data(), values.size());
}

} // namespace

Mesh::Mesh(unsigned dimension) : mesh_(owned(bridge::Mesh::create(dimension))) {}

void Mesh::addCell(Id id, const detail::Ids& vertices, const detail::Ids& rows,
                   const std::vector<double>& data) {
  mesh_->add_cell(id, slice(vertices), slice(rows), slice(data));
}

void Mesh::addVertex(Id id, const std::vector<double>& coordinates) {
  mesh_->add_vertex(id, slice(coordinates));
}

void Mesh::addNeighbours(Id cell, Id neighbour) { mesh_->add_neighbours(cell, neighbour); }

void Mesh::setPartition(const std::vector<std::size_t>& subdomains) {
  mesh_->set_partition(slice(subdomains));
}

template <class SC>
ElementMatrices<SC>::ElementMatrices() : elements_(owned(bridge::Elements::create())) {}

template <class SC>
void ElementMatrices<SC>::addCell(Id cell, const std::vector<SC>& values) {
  elements_->add_cell(cell, doubles(values));
}

template <class SC>
void ElementMatrices<SC>::addFace(Id cell, const detail::Ids& vertices,
                                  const std::vector<SC>& values) {
  elements_->add_face(cell, slice(vertices), doubles(values));
}

template <class SC>
void ElementMatrices<SC>::addFaceTowards(Id cell, Id neighbour, const std::vector<SC>& values) {
  elements_->add_face_towards(cell, neighbour, doubles(values));
}

template class ElementMatrices<double>;
template class ElementMatrices<std::complex<double>>;

} // namespace unke
