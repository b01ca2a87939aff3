#include "kernels/dispatch.hpp"

#include <atomic>
#include <stdexcept>

#define OGIVE_DECLARE_TABLE(isa) \
  namespace ogive::isa {         \
  extern const Kernels table;    \
  }
OGIVE_DECLARE_TABLE(sse2)
OGIVE_DECLARE_TABLE(avx2)
OGIVE_DECLARE_TABLE(avx512)
OGIVE_DECLARE_TABLE(neon)

namespace ogive {
namespace {

std::vector<const Kernels*> runnable() {
#if defined(__x86_64__)
  __builtin_cpu_init();
  std::vector<const Kernels*> tables{&sse2::table};
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    tables.push_back(&avx2::table);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512cd")) {
      tables.push_back(&avx512::table);
    }
  }
  return tables;
#else
  return {&neon::table};
#endif
}

std::atomic<const Kernels*>& chosen() {
  static std::atomic<const Kernels*> table{runnable().back()};
  return table;
}

template <class Entry>
const Entry& find(const Entry* entries, int count, const std::string& name) {
  for (int k = 0; k < count; ++k) {
    if (name == entries[k].name) return entries[k];
  }
  throw std::invalid_argument("the core has no kernel named '" + name + "'");
}

}  // namespace

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Kernels* table : runnable()) names.emplace_back(table->instruction_set);
  return names;
}

const Kernels& kernels() { return *chosen().load(std::memory_order_relaxed); }

void use_instruction_set(const std::string& name) {
  std::string offered;
  for (const Kernels* table : runnable()) {
    if (name == table->instruction_set) return chosen().store(table);
    offered += (offered.empty() ? "" : ", ") + std::string(table->instruction_set);
  }
  throw std::invalid_argument("this processor cannot run '" + name + "'; it offers " + offered);
}

const LinkKernel& find_link(const std::string& name) {
  return find(kernels().links, kernels().link_count, name);
}

const FamilyKernel& find_family(const std::string& name) {
  return find(kernels().families, kernels().family_count, name);
}

}  // namespace ogive
