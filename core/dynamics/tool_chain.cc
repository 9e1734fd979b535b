#include "core/dynamics/tool_chain.h"

#include <algorithm>
#include <bit>

#include "core/base/fail.h"

namespace surestep {
namespace {

constexpr size_t kNumbersOfLink = 9, kNumbersOfTool = 7;
constexpr size_t kMostInBox = 8;  // joints whose corners are all visited

// The furthest corner of the box that the edges span, for each of their two halves. Opposite
// corners are equally far, and a Gray code reaches each of the others by one flip.
ToolSpread furthest_corner(std::span<ToolKinematics::Column> edges) {
  Vec3 linear, angular;
  for (auto& edge : edges) {
    linear = linear + edge.linear;
    angular = angular + edge.angular;
    edge = {edge.linear * -2, edge.angular * -2};
  }
  double far = linear.dot(linear), turned = angular.dot(angular);
  for (unsigned corner = 1; corner < 1U << (edges.size() - 1); ++corner) {
    const int flipped = std::countr_zero(corner);
    const double sign = (corner >> (flipped + 1) & 1U) != 0 ? -1 : 1;
    const ToolKinematics::Column& edge = edges[static_cast<size_t>(flipped)];
    linear = linear + edge.linear * sign;
    angular = angular + edge.angular * sign;
    far = std::max(far, linear.dot(linear));
    turned = std::max(turned, angular.dot(angular));
  }
  return {std::sqrt(far), std::sqrt(turned)};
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
  const auto [w, x, y, z] = quaternion_of({from.undo(to.x), from.undo(to.y), from.undo(to.z)});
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
    : chain_(std::move(chain)), columns_(chain_.links.size()) {}

void ToolKinematics::place(ConstSpan positions) {
  Rotation turn;
  Vec3 origin;
  for (size_t k = 0; k < columns_.size(); ++k) {
    const ToolChain::Link& link = chain_.links[k];
    const double travel = positions[link.joint] - link.zero;
    const Vec3 axis = turn * link.axis;
    origin = origin + turn * link.offset;
    columns_[k] = {origin, axis};
    if (link.slides) {
      origin = origin + axis * travel;
    } else {
      turn = turn * Rotation::about(link.axis, travel);
    }
  }
  point_ = origin + turn * chain_.point;
  turn_ = turn * chain_.turn;
  for (size_t k = 0; k < columns_.size(); ++k) {
    const auto [pivot, axis] = columns_[k];
    columns_[k] =
        chain_.links[k].slides ? Column{axis, {}} : Column{axis.cross(point_ - pivot), axis};
  }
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
    const ToolSpread corner = furthest_corner(std::span(edges).first(std::exchange(count, 0)));
    boxed.radius += corner.radius;
    boxed.angle += corner.angle;
  }
  return {std::min(summed.radius, boxed.radius), std::min(summed.angle, boxed.angle)};
}

}  // namespace surestep
