#include "plugin/model_watch.h"

#include <array>
#include <cstdint>
#include <cstring>

namespace surestep {
namespace {

// The sizes come first, so that a comparison ends before it could read past either copy.
template <typename Visit>
bool visit_numbers(const mjModel* m, Visit visit) {
  const std::array<mjtSize, 12> sizes{m->nbody,   m->njnt,  m->nv,          m->nactuator,
                                      m->nout,    m->nu,    m->nsensor,     m->neq,
                                      m->ntendon, m->nwrap, m->npluginattr, m->opt.disableflags};
  const auto all = [&](mjtSize count, const auto*... arrays) {
    return count == 0 || (visit(arrays, count) && ...);
  };
  return visit(sizes.data(), sizes.size()) && visit(&m->opt.timestep, 1) &&
         all(m->npluginattr, m->plugin_attr) &&
         all(m->njnt, m->jnt_limited, m->jnt_actfrclimited, m->jnt_actgravcomp) &&
         all(2 * m->njnt, m->jnt_range, m->jnt_actfrcrange) &&
         all(m->nv, m->dof_M0, m->dof_damping, m->dof_invweight0) &&
         all(m->nactuator, m->actuator_forcelimited, m->actuator_biastype, m->actuator_gaintype) &&
         all(2 * m->nactuator, m->actuator_forcerange, m->actuator_trnid) &&
         all(6 * m->nout, m->actuator_gear);
}

// These describe the model's structure, which no host changes between two steps of one run.
template <typename Visit>
bool visit_texts(const mjModel* m, Visit visit) {
  const std::array<mjtSize, 2> sizes{m->nnames, m->ntextdata};
  const auto all = [&](mjtSize count, const auto*... arrays) {
    return (visit(arrays, count) && ...);
  };
  return visit(sizes.data(), sizes.size()) && all(m->nnames, m->names) &&
         all(m->ntextdata, m->text_data) && all(m->nbody, m->body_parentid) &&
         all(m->nv, m->dof_parentid) &&
         all(m->njnt, m->jnt_type, m->jnt_bodyid, m->jnt_dofadr, m->jnt_qposadr) &&
         all(m->nactuator, m->actuator_plugin, m->actuator_trntype, m->actuator_dyntype,
             m->actuator_actnum, m->actuator_actadr, m->actuator_ctrladr, m->actuator_outadr,
             m->actuator_delay) &&
         all(m->nsensor, m->sensor_type, m->sensor_plugin) &&
         all(m->neq, m->eq_type, m->eq_obj1id, m->eq_obj2id, m->eq_active0) &&
         all(m->ntendon, m->tendon_stiffness, m->tendon_limited) &&
         all(m->nwrap, m->wrap_type, m->wrap_objid);
}

auto appender(std::string& bytes) {
  bytes.clear();
  return [&bytes](const auto* array, mjtSize count) {
    if (count > 0) bytes.append(reinterpret_cast<const char*>(array), count * sizeof *array);
    return true;
  };
}

// At every step, on twenty arrays, most so short that a call of memcmp would cost more.
inline bool has_same_bytes(const char* left, const char* right, size_t size) {
  constexpr size_t kLong = 96;
  if (size > kLong) return std::memcmp(left, right, size) == 0;
  std::uint64_t differences = 0;
  size_t k = 0;
  for (; k + sizeof differences <= size; k += sizeof differences) {
    std::uint64_t a = 0, b = 0;
    std::memcpy(&a, left + k, sizeof a);
    std::memcpy(&b, right + k, sizeof b);
    differences |= a ^ b;
  }
  for (; k < size; ++k) differences |= static_cast<unsigned char>(left[k] ^ right[k]);
  return differences == 0;
}

auto comparer(const char*& next) {
  return [&next](const auto* array, mjtSize count) {
    const size_t size = count * sizeof *array;
    next += size;
    return has_same_bytes(next - size, reinterpret_cast<const char*>(array), size);
  };
}

}  // namespace

void ModelWatch::remember(const mjModel* model) {
  visit_numbers(model, appender(numbers_));
  visit_texts(model, appender(texts_));
}

bool ModelWatch::matches(const mjModel* model, bool thoroughly) const {
  const char* numbers = numbers_.data();
  const char* texts = texts_.data();
  return !numbers_.empty() && visit_numbers(model, comparer(numbers)) &&
         (!thoroughly || visit_texts(model, comparer(texts)));
}

}  // namespace surestep
