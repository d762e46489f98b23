#include "model.hpp"

#include <cmath>
#include <map>

namespace {

constexpr double young = 210e3, poisson = 0.3;
constexpr double mu = young / (2 + 2 * poisson), lambda = 2 * mu * poisson / (1 - 2 * poisson);

using Block = std::array<Point, 3>;

Point minus(const Point& a, const Point& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }

double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

/// Normal to a triangle, and twice as long as its area.
Point normal(const Part& part, int a, int b, int c) {
  const Point u = minus(part.nodes[b], part.nodes[a]), v = minus(part.nodes[c], part.nodes[a]);
  return {u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]};
}

/// The gradients of the four hat functions, each times the square root of the volume.
std::array<Point, 4> gradients(const Part& part, const std::array<int, 4>& corners) {
  std::array<Point, 4> all;
  for (int i = 0; i < 4; ++i) {
    const int next = corners[(i + 1) % 4];
    all[i] = normal(part, next, corners[(i + 2) % 4], corners[(i + 3) % 4]);
    const double sixVolumes = dot(all[i], minus(part.nodes[corners[i]], part.nodes[next]));
    for (double& entry : all[i]) entry *= std::sqrt(std::abs(sixVolumes) / 6) / sixVolumes;
  }
  return all;
}

/// The share of each node in an even traction on the loaded surface.
std::vector<double> loadShares(const Part& part) {
  std::vector<double> shares(part.nodes.size());
  double total = 0;
  for (const auto& [a, b, c] : part.loaded) {
    const Point n = normal(part, a, b, c);
    for (const int node : {a, b, c})
      shares[node] += std::sqrt(dot(n, n)), total += std::sqrt(dot(n, n));
  }
  for (double& share : shares) share /= total;
  return shares;
}

} // namespace

Rows assemble(const Part& part, int firstNode, int count, double force) {
  std::vector<bool> isFree(part.nodes.size());
  for (const auto& corners : part.tetrahedra)
    for (const int node : corners) isFree[node] = true;
  for (const auto& corners : part.fixed)
    for (const int node : corners) isFree[node] = false;

  std::vector<std::map<int, Block>> blocks(count);
  for (const auto& corners : part.tetrahedra) {
    const auto g = gradients(part, corners);
    for (int i = 0; i < 4; ++i)
      for (int j = 0; j < 4; ++j) {
        const int own = corners[i] - firstNode;
        if (own < 0 || own >= count || !isFree[corners[i]] || !isFree[corners[j]]) continue;
        Block& block = blocks[own][corners[j]];
        for (int a = 0; a < 3; ++a)
          for (int b = 0; b < 3; ++b)
            block[a][b] += lambda * g[i][a] * g[j][b] + mu * g[i][b] * g[j][a] +
                           (a == b) * mu * dot(g[i], g[j]);
      }
  }

  Rows rows;
  const auto shares = loadShares(part);
  for (int own = 0, node = firstNode; own < count; ++own, ++node) {
    if (!isFree[node]) blocks[own][node] = {{{young, 0, 0}, {0, young, 0}, {0, 0, young}}};
    for (int a = 0; a < 3; ++a) {
      for (const auto& [other, block] : blocks[own])
        for (int b = 0; b < 3; ++b)
          rows.columns.push_back(3LL * other + b), rows.values.push_back(block[a][b]);
      rows.offsets.push_back(rows.columns.size());
      rows.load.push_back(a == 0 && isFree[node] ? force * shares[node] : 0);
    }
  }
  return rows;
}
