#include "core/control/reference/tool_path.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/control/reference/tool_columns.h"
#include "core/control/tool/tool_solver.h"
#include "core/io/csv.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

constexpr size_t kMostPathPoints = 200'000;  // beyond the file's own

struct ToolPoint {
  double time;
  ToolTarget target;
};

// q and −q are one orientation, and files change between them at will.
void align_quaternions(const std::string& file, PathColumns& path) {
  const auto parts = std::span(path.values).subspan(3);
  for (size_t k = 4; k < path.times.size(); ++k)
    if (path.times[k] != path.times[3]) fail("a row of {} has only a part of its quaternion", file);
  for (size_t i = 0; i < parts[0].size(); ++i) {
    double length = 0, agreement = 0;
    for (const Vector& part : parts) {
      length += square(part[i]);
      agreement += i > 0 ? part[i] * part[i - 1] : 0;
    }
    if (std::abs(std::sqrt(length) - 1) > 0.05)
      fail("the quaternion at {:g} s of {} has the length {:.3g}, and not 1", path.times[3][i],
           file, std::sqrt(length));
    for (Vector& part : parts) part[i] *= agreement < 0 ? -1 : 1;
  }
}

// Puts a quaternion in the place of the three angles.
void turn_into_quaternions(const std::string& file, TurnConvention convention, PathColumns& path) {
  if (path.times[4] != path.times[3] || path.times[5] != path.times[3])
    fail("a row of {} has only a part of its orientation", file);
  path.times.push_back(path.times[3]);
  path.values.push_back(path.values[3]);
  path.roundings.resize(3);
  path.roundings.resize(7);
  for (size_t i = 0; i < path.times[3].size(); ++i) {
    const Vec3 angles{path.values[3][i], path.values[4][i], path.values[5][i]};
    const double size = angles.norm();
    const Quaternion turn = quaternion_of(
        convention == TurnConvention::kRotationVector
            ? Rotation::about(angles * (1 / std::max(size, 1e-300)), size)
            : Rotation::about({0, 0, 1}, angles.z) * Rotation::about({0, 1, 0}, angles.y) *
                  Rotation::about({1, 0, 0}, angles.x));
    for (size_t k = 0; k < turn.size(); ++k) path.values[3 + k][i] = turn[k];
  }
}

std::vector<Spline> read_tool_curves(const CsvTable& table, const Task& task, Names& warnings) {
  const ToolColumns columns = find_tool_columns(table, task);
  const bool has_angles = columns.turn.size() == 3;
  Plant axes;
  Settings given;
  for (const Names* headers : {&columns.place, &columns.turn}) {
    for (const std::string& header : *headers) {
      // A range keeps an angle from being unwrapped, which would spoil a rotation vector.
      axes.joints.push_back(
          {header, headers == &columns.place || !has_angles, {-kTwoPi, kTwoPi}, {}});
      given[header + ".position"] = header;
    }
  }
  PathColumns path = read_path_columns(table, task, axes, warnings, given);
  if (has_angles) turn_into_quaternions(task.reference_file, columns.convention, path);
  if (!columns.turn.empty()) align_quaternions(task.reference_file, path);
  return smooth_splines(task.reference_file, std::move(path), warnings);
}

// The file's rows, and enough points between them for the joints' splines to keep to the curve.
std::vector<ToolPoint> points_along(const std::vector<Spline>& curves, double reach) {
  constexpr double kLongestMove = 0.005, kLongestTurn = 0.02;  // of the reach, and in rad
  const auto at = [&](double time) {
    const auto value = [&](size_t k) { return curves[k].at(time).position; };
    ToolPoint point{time, {{value(0), value(1), value(2)}}};
    if (curves.size() > 3) point.target.orientation = {value(3), value(4), value(5), value(6)};
    return point;
  };
  Vector times;
  for (const Spline& curve : curves)
    times.insert(times.end(), curve.times().begin(), curve.times().end());
  std::ranges::sort(times);
  times.erase(std::unique(times.begin(), times.end()), times.end());
  const auto turn_of = [](const ToolPoint& point) {
    return rotation_of(point.target.orientation.value_or(Quaternion{1}));
  };
  const double most = 1 + static_cast<double>(kMostPathPoints) / static_cast<double>(times.size());
  std::vector<ToolPoint> points{at(0)};
  for (size_t i = 1; i < times.size(); ++i) {
    const ToolPoint from = points.back(), to = at(times[i]);
    const double needed =
        std::max((to.target.position - from.target.position).norm() / (kLongestMove * reach),
                 turn_between(turn_of(from), turn_of(to)).norm() / kLongestTurn);
    const size_t pieces = as_count(std::min(needed + 1, most));
    for (size_t k = 1; k < pieces; ++k) {
      const double time =
          std::lerp(from.time, to.time, static_cast<double>(k) / static_cast<double>(pieces));
      if (time > points.back().time && time < to.time) points.push_back(at(time));
    }
    points.push_back(to);
  }
  return points;
}

struct Traced {
  std::vector<Vector> positions;  // a list for each joint
  PathMiss miss;
};

// Gives up once the miss is `enough`.
Traced trace(ToolSolver& solver, const std::vector<ToolPoint>& points, ConstSpan start,
             double enough) {
  constexpr ToolSolver::Effort kOutOfReach{30, ToolSolver::kExact.last_step};
  ToolSolver::Search search{};
  Vector solution(start.size()), guess = solution, rest = solution;
  const ToolSolver::State state{search, solution, guess, rest};
  ToolSolver::start(state, start);
  solver.solve(state, points.front().target, ToolSolver::kExact);
  rest = solution;
  Traced traced{std::vector<Vector>(start.size()), {}};
  for (const ToolPoint& point : points) {
    solver.solve(state, point.target,
                 search.is_out_of_reach != 0 ? kOutOfReach : ToolSolver::kExact);
    for (size_t j = 0; j < solution.size(); ++j) traced.positions[j].push_back(solution[j]);
    if (search.is_out_of_reach != 0 && search.least_miss > traced.miss.distance)
      traced.miss = {search.least_miss, point.time};
    if (traced.miss.distance >= enough) break;
  }
  return traced;
}

// The arm has not moved yet, so where the path cannot be followed from home, it may start from
// another pose. Those near home come first.
Traced trace_best(const std::vector<ToolPoint>& points, const Task& task, const Plant& plant) {
  constexpr int kStarts = 24;
  ToolSolver solver(task, plant);
  const size_t count = plant.joints.size();
  const Vector home =
      task.tool_home.empty() ? Vector(count) : per_joint(task.tool_home, count, "tool_home");
  Traced best = trace(solver, points, home, kInfinity);
  Random random(0);
  for (int k = 1; k <= kStarts && best.miss.distance > 0; ++k) {
    Vector start = home;
    for (const ToolChain::Link& link : task.tool_chain->links)
      start[link.joint] += link.slides ? 0 : kTwoPi * (random.uniform() - 0.5) * k / kStarts;
    const double better = best.miss.distance / 2;
    Traced other = trace(solver, points, start, better);
    if (other.miss.distance < better) best = std::move(other);
  }
  return best;
}

// Spare joints do not come back by themselves when the tool does. What they lack at the end is
// taken off along the way, and each point is solved again from there.
void close_path(const std::vector<ToolPoint>& points, const Task& task, const Plant& plant,
                std::vector<Vector>& positions) {
  constexpr double kSamePlace = 1e-4;
  if ((points.back().target.position - points.front().target.position).norm() > kSamePlace) return;
  Vector travels{0}, pose(positions.size()), solution = pose, guess = pose, rest = pose;
  for (size_t i = 1; i < points.size(); ++i) {
    travels.push_back(travels.back() + 1e-100);
    for (const Vector& joint : positions) travels.back() += std::abs(joint[i] - joint[i - 1]);
  }
  ToolSolver solver(task, plant);
  ToolSolver::Search search{};
  const ToolSolver::State state{search, solution, guess, rest};
  for (size_t i = 1; i < points.size(); ++i) {
    for (size_t j = 0; j < pose.size(); ++j)
      pose[j] =
          positions[j][i] - (positions[j].back() - positions[j][0]) * travels[i] / travels.back();
    ToolSolver::start(state, pose);
    solver.solve(state, points[i].target, ToolSolver::kExact);
    for (size_t j = 0; j < pose.size(); ++j) positions[j][i] = solution[j];
  }
}

}  // namespace

void check_tool(const Task& task, const Plant& plant) {
  if (task.tool.empty()) {
    if (task.tool_tolerance || task.contact_force || !task.tool_target.empty())
      fail("{} needs the key tool, the name of a site or a body",
           task.tool_tolerance  ? "tool_tolerance"
           : task.contact_force ? "contact_force"
                                : "tool_target");
    return;
  }
  if (!task.tool_chain)
    fail(
        "tool = \"{}\" needs the model in which to find it; a fit or equations alone do not have "
        "it",
        excerpt(task.tool));
  for (const ToolChain::Link& link : task.tool_chain->links)
    if (link.joint >= plant.joints.size()) fail("the tool's chain is that of another model");
  if (task.tool_tolerance && *task.tool_tolerance <= task.kinematic_error)
    fail("tool_tolerance = {:g} cannot be met, since kinematic_error = {:g} alone takes all of it",
         *task.tool_tolerance, task.kinematic_error);
  if (!task.tool_target.empty() &&
      (!task.reference_file.empty() || extent(task.reference_amplitude) != Interval{0, 0}))
    fail("tool_target and {} both say where to go; give one of them",
         task.reference_file.empty() ? "reference_amplitude" : "reference_file");
}

bool is_tool_path(const CsvTable& table, const Task& task, const Plant& plant) {
  const auto has = [&](const std::string& name) {
    return table.find(name) || table.find(name + ".position");
  };
  const auto is_named = [&](const Joint& joint) {
    return has(joint.name) || has(joint.local_name);
  };
  if (std::ranges::all_of(plant.joints, is_named) || find_tool_place(table).empty()) return false;
  if (task.tool_chain) return true;
  if (std::ranges::none_of(plant.joints, is_named) && table.header().size() <= 8)
    fail(
        "{} has the columns x, y and z, and so needs the key tool: the site or body that follows "
        "them",
        task.reference_file);
  return false;
}

JointPath read_tool_path(const CsvTable& table, const Task& task, const Plant& plant,
                         Names& warnings) {
  constexpr double kFarthest = 10;  // lengths of the arm
  if (extent(task.reference_amplitude) != Interval{0, 0})
    fail(
        "the tool's path and reference_amplitude both say where to go; set reference_amplitude = "
        "0");
  const double reach = ToolSolver(task, plant).reach();
  const std::vector<ToolPoint> points =
      points_along(read_tool_curves(table, task, warnings), reach);
  Vector times;
  for (const ToolPoint& point : points) {
    const double away = (point.target.position - task.tool_chain->links.front().offset).norm();
    if (!(away < kFarthest * reach))
      fail(
          "{} takes the tool {:.3g} from the base of an arm that is {:.2g} m long; x, y and z are "
          "metres in the model's world, not millimetres, unless they are named as in \"x (mm)\"",
          task.reference_file, away, reach);
    times.push_back(point.time);
  }
  Traced traced = trace_best(points, task, plant);
  if (task.cycle_time) close_path(points, task, plant, traced.positions);
  JointPath path{{}, traced.miss};
  for (Vector& positions : traced.positions) path.splines.emplace_back(times, std::move(positions));
  if (path.miss.distance > 0)
    warnings.push_back(describe(path.miss, task) +
                       ", so the arm takes the nearest pose that was found");
  return path;
}

}  // namespace surestep
