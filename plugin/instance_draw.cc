// Instance::draw: the target, the promise or the tolerance, and a label, in MuJoCo's scene.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "plugin/host.h"
#include "plugin/instance.h"

namespace surestep {
namespace {

using Point = std::array<double, 3>;
using Colour = std::array<float, 4>;
constexpr Colour kExciteColour{0.90F, 0.62F, 0.0F, 0.9F};
constexpr Colour kTrackColour{0.0F, 0.75F, 0.55F, 0.9F};
constexpr Colour kAlarmColour{0.90F, 0.25F, 0.10F, 0.9F};
constexpr Colour kToleranceColour{0.34F, 0.71F, 0.91F, 0.8F};

Point point_at(const mjtNum* array, int index) {
  const mjtNum* entry = array + 3 * static_cast<size_t>(index);
  return {entry[0], entry[1], entry[2]};
}

Point moved(const Point& from, const Point& direction, double distance) {
  return {from[0] + distance * direction[0], from[1] + distance * direction[1],
          from[2] + distance * direction[2]};
}

Point cross(const Point& a, const Point& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

mjvGeom* add_geom(mjvScene* scene, mjtGeom type, const Point& position, double size,
                  const Colour& colour) {
  if (scene->ngeom >= scene->maxgeom) return nullptr;
  mjvGeom* geom = scene->geoms + scene->ngeom;
  host().mjv_initGeom(geom, type, Point{size, size, size}.data(), position.data(), nullptr,
                      colour.data());
  geom->objtype = mjOBJ_UNKNOWN;
  geom->objid = -1;
  geom->category = mjCAT_DECOR;
  geom->segid = scene->ngeom++;
  geom->emission = 0.4F;
  return geom;
}

void add_rod(mjvScene* scene, const Point& from, const Point& to, double radius,
             const Colour& colour) {
  mjvGeom* geom = add_geom(scene, mjGEOM_CAPSULE, from, radius, colour);
  if (geom != nullptr) host().mjv_connector(geom, mjGEOM_CAPSULE, radius, from.data(), to.data());
}

// From a hinge's axis to a little past its link's end, taken as twice as far out as its centre of
// mass.
Point link_arm(const mjData* data, int body, const Point& anchor, const Point& axis,
               double shortest) {
  Point arm = moved(point_at(data->xipos, body), anchor, -1);
  arm = moved(arm, axis, -dot(arm, axis));
  // A link that only spins shows its angle by whichever of its own axes stands off the hinge's.
  for (size_t k = 0; k < 3 && dot(arm, arm) < square(0.05 * shortest); ++k) {
    const mjtNum* frame = data->xmat + 9 * static_cast<size_t>(body);
    arm = moved({}, cross(axis, {frame[k], frame[k + 3], frame[k + 6]}), 0.1 * shortest);
  }
  const double length = std::sqrt(dot(arm, arm));
  return moved({}, arm, std::max(2.4 * length, shortest) / length);
}

// A promise of a millimetre would be hidden in the gripper, so three spokes show where it is.
void draw_tool(mjvScene* scene, const ToolKeeper::Whole& tool, const Vec3& place, bool is_alarmed,
               double size) {
  const Point centre{place.x, place.y, place.z};
  const bool promises = tool.is_promised != 0 && !is_alarmed;
  const double radius = promises ? tool.promise.radius : 0.02 * size;
  Colour colour = promises ? kToleranceColour : kAlarmColour;
  for (const Point& axis : {Point{1, 0, 0}, Point{0, 1, 0}, Point{0, 0, 1}}) {
    for (const double side : {-1.0, 1.0}) {
      add_rod(scene, moved(centre, axis, side * (radius + 0.004 * size)),
              moved(centre, axis, side * (radius + 0.025 * size)), 0.0007 * size, colour);
    }
  }
  colour[3] = 0.55F;
  add_geom(scene, mjGEOM_SPHERE, centre, radius, colour);
}

// The arrow starts at the tool. Nothing is drawn of a force that may be the estimate's own error.
void draw_force(mjvScene* scene, const Vec3& place, const Vec3& force, double bound, double size) {
  constexpr Colour kForceColour{0.80F, 0.47F, 0.65F, 1};
  constexpr double kHalfLength = 50;  // newtons
  const double newtons = force.norm();
  if (!(newtons > bound / 2)) return;
  const Vec3 end = place + force * (1.6 * size / (newtons + kHalfLength));
  const Point from{place.x, place.y, place.z}, to{end.x, end.y, end.z};
  mjvGeom* arrow = add_geom(scene, mjGEOM_ARROW, from, 0, kForceColour);
  if (arrow == nullptr) return;
  host().mjv_connector(arrow, mjGEOM_ARROW, 0.005 * size, from.data(), to.data());
  const std::string text = fmt::format("{:.0f} +/- {:.0f} N", newtons, bound);
  arrow->label[text.copy(arrow->label, sizeof arrow->label - 1)] = '\0';
}

std::string promise_text(const LoopDesign& design, const ResidualLayout& layout, ConstSpan state) {
  if (layout.alarm(state)) return "ALARM: nothing is promised";
  if (const ToolKeeper::Whole& tool = tool_in(layout, state); tool.is_promised != 0) {
    return fmt::format(
        "{}: tool within {:.3g} mm{}", touch_in(layout, state).gives_way() ? "contact" : "track",
        1e3 * tool.promise.radius, tool.is_out_of_reach() ? ", target out of reach" : "");
  }
  double widest = 0;
  for (size_t j = 0; j < design.plant.joints.size(); ++j)
    widest = std::max(widest, layout.promise(state, j));
  return std::isfinite(widest) ? fmt::format("track: promise {:.2g}", widest)
                               : "track: nothing is promised";
}

std::string label_text(const LoopDesign& design, const LoopLayout& layout, ConstSpan state) {
  const Status& status = status_of(state);
  const std::string& phase = phase_names()[static_cast<size_t>(status.phase())];
  if (const Stop stop = condition_in(layout.residual, state).stopped(design.plant.joints.size()))
    return "STOPPED: " + describe_stop(stop, design.plant);
  if (status.started == 0 && status.updates > 0) return "not in control: nothing is promised";
  if (status.phase() == Phase::kExcite)
    return fmt::format("{}: {:g} of {} samples", phase, status.samples_kept,
                       design.learning.samples);
  if (status.phase() == Phase::kFit) return phase + ": please wait";
  if (makes_promises(design) && status.phase() == Phase::kTrack)
    return promise_text(design, layout.residual, state) +
           (status.saturated != 0 ? ", saturated" : "");
  return fmt::format(
      "{}: gain {:.3g}{}{}{}", phase, status.gain, status.capped != 0 ? ", capped" : "",
      status.saturated != 0 ? ", saturated" : "", status.violated != 0 ? ", bound violated" : "");
}

}  // namespace

void Instance::draw(const mjModel* model, const mjData* data, mjvScene* scene) const {
  const ConstSpan state = controller_state(model, data, id_);
  const Status& status = status_of(state);
  const LoopDesign& design = binding_.design;
  const double size = model->stat.extent;
  const bool tracking = status.phase() >= Phase::kTrack;
  const ResidualLayout& residual = loop_.layout().residual;
  const bool promises = makes_promises(design);
  const Colour& colour =
      (promises && residual.alarm(state)) || condition_in(residual, state).stop != 0 ? kAlarmColour
      : tracking                                                                     ? kTrackColour
                 : kExciteColour;
  for (size_t j = 0; j < binding_.drives.size() && status.started != 0; ++j) {
    const Drive& drive = binding_.drives[j];
    const Point anchor = point_at(data->xanchor, drive.joint),
                axis = point_at(data->xaxis, drive.joint);
    const Point arm = link_arm(data, model->jnt_bodyid[drive.joint], anchor, axis, 0.1 * size);
    const bool slides = binding_.design.plant.joints[j].slides;
    const double gap = loop_.layout().reference(state)[j] - data->qpos[drive.qpos];
    // A point on the ray that the link would lie along, were the joint `offset` from its reference.
    const auto along = [&](double offset, double share) {
      if (slides) return moved(moved(anchor, axis, gap + offset), arm, share);
      return moved(moved(anchor, arm, share * std::cos(gap + offset)), cross(axis, arm),
                   share * std::sin(gap + offset));
    };
    add_rod(scene, along(0, 0), along(0, 1), 0.002 * size, colour);
    add_geom(scene, mjGEOM_SPHERE, along(0, 1), 0.008 * size, colour);
    const double width =
        promises ? residual.standing_promise(state, j) : design.task.tolerance_of(j);
    for (const double side : {-width, width}) {
      if (tracking && width < 1)
        add_rod(scene, along(side, 0.75), along(side, 1.05), 0.0015 * size, kToleranceColour);
    }
  }
  if (design.task.tool_chain && status.started != 0) {
    const Vec3 tool = binding_.carrier.in_world(data, tool_in(residual, state).reference);
    const Touch::Whole& touch = touch_in(residual, state);
    draw_tool(scene, tool_in(residual, state), tool, residual.alarm(state), size);
    draw_force(scene, tool, binding_.carrier.turned_into_world(data, touch.force),
               touch.bound_or_none(), size);
  }
  Point place = point_at(data->xanchor, binding_.drives.front().joint);
  place[2] += 0.15 * size;
  if (mjvGeom* label = add_geom(scene, mjGEOM_LABEL, place, 0, colour)) {
    const std::string text = label_text(design, loop_.layout(), state);
    label->label[text.copy(label->label, sizeof label->label - 1)] = '\0';
  }
}

}  // namespace surestep
