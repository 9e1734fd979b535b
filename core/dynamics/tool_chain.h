#pragma once

#include <array>

#include "core/base/views.h"
#include "core/dynamics/spatial.h"

namespace surestep {

// w, x, y and z, as in MuJoCo.
using Quaternion = std::array<double, 4>;

// The quaternion may have any length above 0.
Rotation rotation_of(const Quaternion& quaternion);
Quaternion quaternion_of(const Rotation& rotation);
// The axis times the angle, in the world, of the shortest turn from one to the other.
Vec3 turn_between(const Rotation& from, const Rotation& to);

// The joints from the world to a tool. As in a nominal model, each link's frame has the world's
// axes while the joints are at their zeros.
struct ToolChain {
  struct Link {
    size_t joint;  // among the controller's
    bool slides;
    Vec3 offset, axis;
    double zero;
  };

  // For a file or a setting. `from_numbers` throws unless they are a chain of a plant with that
  // many joints.
  Vector numbers() const;
  static ToolChain from_numbers(ConstSpan numbers, size_t joints);

  std::vector<Link> links;
  Vec3 point;  // in the last link's frame
  Rotation turn;
};

// How far a tool may be from its place, and how far it may be turned.
struct ToolSpread {
  double radius = 0, angle = 0;
};

// A chain at one pose. Lists of positions and widths have a value for each of the controller's
// joints. Nothing but the constructor allocates.
class ToolKinematics {
 public:
  // The tool's velocity and angular velocity at a unit speed of one joint.
  struct Column {
    Vec3 linear, angular;
  };

  explicit ToolKinematics(ToolChain chain);

  void place(ConstSpan positions);
  // A bound over all the poses within `half_widths` of this one.
  ToolSpread spread(ConstSpan half_widths) const;

  const ToolChain& chain() const { return chain_; }
  const Vec3& point() const { return point_; }
  const Rotation& turn() const { return turn_; }
  // One for each link of the chain.
  std::span<const Column> columns() const { return columns_; }

 private:
  // A link in frames whose z is the joint's axis, so that a hinge mixes only two columns.
  struct Mount {
    Vec3 offset;
    Rotation turn;
  };

  ToolChain chain_;
  std::vector<Mount> mounts_;  // the last is the tool's
  Vec3 point_;
  Rotation turn_;
  std::vector<Column> columns_;
};

// Bounds on the sums of the edges' linear and of their angular parts, each edge with either sign.
ToolSpread furthest_corners(std::span<const ToolKinematics::Column> edges);

}  // namespace surestep
