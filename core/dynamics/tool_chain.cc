#include "core/dynamics/tool_chain.h"

#include <algorithm>

#include <numbers>

#include "core/base/fail.h"
#include "core/base/statistics.h"

namespace surestep {
namespace {

constexpr size_t kNumbersOfLink = 9, kNumbersOfTool = 7;
constexpr size_t kMostInBox = 8;  // joints whose corners are all visited

using Batch = std::array<double, kMostInBox>;

// The furthest corner of the box that the edges span. The signs of the first three make a batch,
// and the last keeps its sign, since opposite corners are equally far.
double furthest_corner(std::span<const ToolKinematics::Column> columns,
                       Vec3 ToolKinematics::Column::*part) {
  constexpr size_t kInBatch = 3;
  constexpr std::array<Batch, kInBatch> kSigns{
      {{1, -1, 1, -1, 1, -1, 1, -1}, {1, 1, -1, -1, 1, 1, -1, -1}, {1, 1, 1, 1, -1, -1, -1, -1}}};
  Batch x{}, y{}, z{}, most{};
  for (size_t k = 0; k < std::min(kInBatch, columns.size()); ++k) {
    const Vec3& edge = columns[k].*part;
    for (size_t lane = 0; lane < x.size(); ++lane) {
      x[lane] += kSigns[k][lane] * edge.x;
      y[lane] += kSigns[k][lane] * edge.y;
      z[lane] += kSigns[k][lane] * edge.z;
    }
  }
  std::array<Vec3, 1U << (kMostInBox - kInBatch - 1)> others;
  size_t count = 1;
  if (columns.size() > kInBatch) others[0] = columns.back().*part;
  for (size_t k = kInBatch; k + 1 < columns.size(); ++k, count *= 2) {
    for (size_t i = 0; i < count; ++i) {
      others[count + i] = others[i] - columns[k].*part;
      others[i] = others[i] + columns[k].*part;
    }
  }
  for (const Vec3& other : std::span(others).first(count)) {
#pragma GCC unroll 1
    for (size_t lane = 0; lane < x.size(); ++lane) {
      const double far =
          square(x[lane] + other.x) + square(y[lane] + other.y) + square(z[lane] + other.z);
      most[lane] = far > most[lane] ? far : most[lane];
    }
  }
  return std::sqrt(std::ranges::max(most));
}

Rotation frame_about(const Vec3& z) {
  const Vec3 across = z.cross(std::abs(z.x) < 0.5 ? Vec3{1, 0, 0} : Vec3{0, 1, 0});
  const Vec3 x = across * (1 / across.norm());
  return {x, z.cross(x), z};
}

Rotation seen_in(const Rotation& frame, const Rotation& turn) {
  return {frame.undo(turn.x), frame.undo(turn.y), frame.undo(turn.z)};
}

// Taylor series of the half angle, less whole half turns. All of a batch take the time of one call
// of the library's, and are as exact to a few units in the last place.
void write_sines(const Batch& angles, Batch& sines, Batch& cosines) {
  for (size_t k = 0; k < angles.size(); ++k) {
    const double halves = std::nearbyint(angles[k] * std::numbers::inv_pi);
    const double half = (angles[k] - halves * std::numbers::pi) / 2, x = -half * half;
    double sine = 1, cosine = 1;
#pragma GCC unroll 8
    for (int n = 16; n > 0; n -= 2) {
      sine = 1 + sine * (x * (1.0 / (n * (n + 1))));
      cosine = 1 + cosine * (x * (1.0 / (n * (n - 1))));
    }
    sine *= half;
    const double sign = 1 - 2 * std::abs(halves - 2 * std::nearbyint(halves / 2));
    sines[k] = sign * 2 * sine * cosine;
    cosines[k] = sign * (1 - 2 * sine * sine);
  }
}

}  // namespace

Rotation rotation_of(const Quaternion& quaternion) {
  const auto [w, x, y, z] = quaternion;
  const double s = 2 / (w * w + x * x + y * y + z * z);
  return {{1 - s * (y * y + z * z), s * (x * y + w * z), s * (x * z - w * y)},
          {s * (x * y - w * z), 1 - s * (x * x + z * z), s * (y * z + w * x)},
          {s * (x * z + w * y), s * (y * z - w * x), 1 - s * (x * x + y * y)}};
}

// Each row of 4·q·qᵀ is a multiple of q, and the one with the largest diagonal loses least.
Quaternion quaternion_of(const Rotation& rotation) {
  const auto& [x, y, z] = rotation;
  const std::array<Quaternion, 4> rows{{{1 + x.x + y.y + z.z, y.z - z.y, z.x - x.z, x.y - y.x},
                                        {y.z - z.y, 1 + x.x - y.y - z.z, x.y + y.x, z.x + x.z},
                                        {z.x - x.z, x.y + y.x, 1 - x.x + y.y - z.z, y.z + z.y},
                                        {x.y - y.x, z.x + x.z, y.z + z.y, 1 - x.x - y.y + z.z}}};
  size_t best = 0;
  for (size_t k = 1; k < rows.size(); ++k)
    if (rows[k][k] > rows[best][best]) best = k;
  Quaternion result = rows[best];
  const double scale = std::copysign(0.5 / std::sqrt(result[best]), result[0]);
  for (double& value : result) value *= scale;
  return result;
}

Vec3 turn_between(const Rotation& from, const Rotation& to) {
  const auto [w, x, y, z] = quaternion_of(seen_in(from, to));
  const Vec3 axis{x, y, z};
  const double sine = axis.norm();
  return from * axis * (sine < 1e-4 ? 2 : 2 * std::atan2(sine, w) / sine);
}

Vector ToolChain::numbers() const {
  Vector all;
  for (const Link& link : links) {
    all.insert(all.end(),
               {static_cast<double>(link.joint), link.slides ? 1.0 : 0.0, link.offset.x,
                link.offset.y, link.offset.z, link.axis.x, link.axis.y, link.axis.z, link.zero});
  }
  const auto [w, x, y, z] = quaternion_of(turn);
  all.insert(all.end(), {point.x, point.y, point.z, w, x, y, z});
  return all;
}

ToolChain ToolChain::from_numbers(ConstSpan numbers, size_t joints) {
  const auto require = [](bool holds) {
    if (!holds) fail("tool_chain is damaged; write it again with `surestep nominal`");
  };
  const auto is_unit = [](double length) { return std::abs(length - 1) < 1e-9; };
  require(numbers.size() > kNumbersOfTool && numbers.size() % kNumbersOfLink == kNumbersOfTool);
  ToolChain chain;
  for (; numbers.size() > kNumbersOfTool; numbers = numbers.subspan(kNumbersOfLink)) {
    const ConstSpan n = numbers;
    require(n[0] >= 0 && n[0] < static_cast<double>(joints) && n[0] == std::floor(n[0]));
    const Link link{
        static_cast<size_t>(n[0]), n[1] != 0, {n[2], n[3], n[4]}, {n[5], n[6], n[7]}, n[8]};
    require(is_unit(link.axis.norm()) &&
            std::ranges::count(chain.links, link.joint, &Link::joint) == 0);
    chain.links.push_back(link);
  }
  const ConstSpan n = numbers;
  require(is_unit(std::hypot(n[3], Vec3{n[4], n[5], n[6]}.norm())));
  chain.point = {n[0], n[1], n[2]};
  chain.turn = rotation_of({n[3], n[4], n[5], n[6]});
  return chain;
}

ToolKinematics::ToolKinematics(ToolChain chain)
    : chain_(std::move(chain)), columns_(chain_.links.size()) {
  Rotation before;
  for (const ToolChain::Link& link : chain_.links) {
    const Rotation own = frame_about(link.axis);
    mounts_.push_back({before.undo(link.offset), seen_in(before, own)});
    before = own;
  }
  mounts_.push_back({before.undo(chain_.point), seen_in(before, chain_.turn)});
}

void ToolKinematics::place(ConstSpan positions) {
  Rotation turn;
  Vec3 origin;
  for (size_t first = 0; first < columns_.size(); first += kMostInBox) {
    const auto links =
        std::span(chain_.links).subspan(first, std::min(kMostInBox, columns_.size() - first));
    Batch travels{}, sines, cosines;
    for (size_t k = 0; k < links.size(); ++k)
      travels[k] = positions[links[k].joint] - links[k].zero;
    write_sines(travels, sines, cosines);
    for (size_t k = 0; k < links.size(); ++k) {
      origin = origin + turn * mounts_[first + k].offset;
      turn = turn * mounts_[first + k].turn;
      columns_[first + k] = {origin, turn.z};
      if (links[k].slides) {
        origin = origin + turn.z * travels[k];
      } else {
        turn = {turn.x * cosines[k] + turn.y * sines[k], turn.y * cosines[k] - turn.x * sines[k],
                turn.z};
      }
    }
  }
  point_ = origin + turn * mounts_.back().offset;
  turn_ = turn * mounts_.back().turn;
  for (size_t k = 0; k < columns_.size(); ++k) {
    const auto [pivot, axis] = columns_[k];
    columns_[k] =
        chain_.links[k].slides ? Column{axis, {}} : Column{axis.cross(point_ - pivot), axis};
  }
}

ToolSpread furthest_corners(std::span<const ToolKinematics::Column> edges) {
  ToolSpread sum;
  for (size_t first = 0; first < edges.size(); first += kMostInBox) {
    const auto box = edges.subspan(first, std::min(kMostInBox, edges.size() - first));
    sum.radius += furthest_corner(box, &ToolKinematics::Column::linear);
    sum.angle += furthest_corner(box, &ToolKinematics::Column::angular);
  }
  return sum;
}

// Let the joints take up their errors one by one, from the base. Each then moves the tool by at
// most its lever times its error, along its column but for its own arc and the turns before it. The
// sum of those moves is one bound. The columns' box with what they leave out is another.
ToolSpread ToolKinematics::spread(ConstSpan half_widths) const {
  ToolSpread summed, boxed;
  std::array<Column, kMostInBox> edges;
  size_t count = 0;
  for (size_t k = 0; k < columns_.size(); ++k) {
    const double width = half_widths[chain_.links[k].joint];
    const double move = columns_[k].linear.norm() * width,
                 turn = chain_.links[k].slides ? 0 : width;
    boxed.radius += move * (summed.angle + turn / 2);
    boxed.angle += turn * summed.angle / 2;
    summed.radius += move;
    summed.angle += turn;
    edges[count++] = {columns_[k].linear * width, columns_[k].angular * width};
    if (count < kMostInBox && k + 1 < columns_.size()) continue;
    const auto box = std::span(edges).first(std::exchange(count, 0));
    boxed.radius += furthest_corner(box, &Column::linear);
    boxed.angle += furthest_corner(box, &Column::angular);
  }
  return {std::min(summed.radius, boxed.radius), std::min(summed.angle, boxed.angle)};
}

}  // namespace surestep
