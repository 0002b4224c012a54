# The target `bxes`: add_subdirectory(…/agent-example/c bxes), then target_link_libraries(firmware bxes).
cmake_minimum_required(VERSION 3.16)

set(BXES_TARGET "" CACHE STRING "The Rust target. By default it follows from the C compiler's flags")
set(BXES_CARGO "cargo;build;--target;@TARGET@" CACHE STRING "The command that builds for @TARGET@")
set(BXES_CARGO_DIR "${CMAKE_CURRENT_BINARY_DIR}/cargo" CACHE PATH "Where cargo builds")
if(NOT DEFINED BXES_NAMES)
    set(BXES_NAMES stream CACHE STRING "Where the names and keys of sites lie: stream, or elf to keep them out of flash")
endif()
if(NOT BXES_NAMES MATCHES "^(stream|elf)$")
    message(FATAL_ERROR "BXES_NAMES is '${BXES_NAMES}', and must be stream or elf")
endif()

get_directory_property(options COMPILE_OPTIONS)
list(FILTER options INCLUDE REGEX "^-m")
separate_arguments(flags NATIVE_COMMAND "${CMAKE_C_FLAGS}")
list(APPEND flags ${options})
if(CMAKE_C_COMPILER_TARGET AND CMAKE_C_COMPILER_ID MATCHES Clang)
    list(APPEND flags --target=${CMAKE_C_COMPILER_TARGET})
endif()

set(target "${BXES_TARGET}")
if(NOT target)
    file(WRITE "${CMAKE_CURRENT_BINARY_DIR}/empty.c" "")
    execute_process(COMMAND "${CMAKE_C_COMPILER}" ${flags} -dM -E "${CMAKE_CURRENT_BINARY_DIR}/empty.c" OUTPUT_VARIABLE macros)
    if(macros MATCHES "__ARM_ARCH_6M__")
        set(target thumbv6m-none-eabi)
    elseif(macros MATCHES "__ARM_ARCH_7M__")
        set(target thumbv7m-none-eabi)
    elseif(macros MATCHES "__ARM_ARCH_7EM__")
        set(target thumbv7em-none-eabi)
    elseif(macros MATCHES "__ARM_ARCH_8M_BASE__")
        set(target thumbv8m.base-none-eabi)
    elseif(macros MATCHES "__ARM_ARCH_8M_MAIN__")
        set(target thumbv8m.main-none-eabi)
    elseif(macros MATCHES "__riscv_xlen 32" AND macros MATCHES "__riscv_float_abi_single")
        set(target riscv32imafc-unknown-none-elf)
    elseif(macros MATCHES "__riscv_xlen 32" AND macros MATCHES "__riscv_compressed" AND macros MATCHES "__riscv_mul")
        set(target riscv32imc-unknown-none-elf)
    elseif(macros MATCHES "__riscv_xlen 32")
        set(target riscv32i-unknown-none-elf)
    else()
        message(FATAL_ERROR "bxes cannot tell the core from CMAKE_C_FLAGS. Set BXES_TARGET, for instance to thumbv7em-none-eabihf")
    endif()
    if(macros MATCHES "__ARM_PCS_VFP")
        string(APPEND target hf)
    endif()
endif()

# Cargo's archive also has Rust's memcpy and float routines, which would take the place of the C library's. So what
# bxes needs of it becomes one object, in which only its own symbols are global.
string(REPLACE "@TARGET@" "${target}" cargo "${BXES_CARGO}")
set(archive "${BXES_CARGO_DIR}/${target}/release/libbxes.a")
set(object "${CMAKE_CURRENT_BINARY_DIR}/bxes.o")
add_custom_target(bxes_cargo
    COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MFLAGS BXES_NAMES=${BXES_NAMES} ${cargo}
        --quiet --release --manifest-path "${CMAKE_CURRENT_SOURCE_DIR}/Cargo.toml" --target-dir "${BXES_CARGO_DIR}"
    BYPRODUCTS "${archive}"
    VERBATIM)
add_custom_command(OUTPUT "${object}"
    COMMAND "${CMAKE_C_COMPILER}" ${flags} -nostdlib -r -Wl,-u,bxes_init "${archive}" -o "${object}"
    COMMAND "${CMAKE_OBJCOPY}" --strip-debug --remove-section=.llvm* --wildcard
        --keep-global-symbol=bxes_* --keep-global-symbol=__cyg_profile_func_* --keep-global-symbol=__wrap_* "${object}"
    DEPENDS bxes_cargo "${archive}"
    VERBATIM)

add_library(bxes STATIC "${object}")
set_target_properties(bxes PROPERTIES LINKER_LANGUAGE C)
target_include_directories(bxes INTERFACE "${CMAKE_CURRENT_SOURCE_DIR}/include")
target_compile_options(bxes INTERFACE $<$<COMPILE_LANGUAGE:CXX>:-fdata-sections>)
target_link_options(bxes INTERFACE LINKER:--gc-sections "-L${CMAKE_CURRENT_SOURCE_DIR}/ld")
if(BXES_NAMES STREQUAL elf)
    target_compile_definitions(bxes INTERFACE BXES_NAMES_IN_ELF)
    # Compilers pass their own -T last, so this script comes before the firmware's. -flto compiles at the link.
    target_link_options(bxes INTERFACE "LINKER:--script=${CMAKE_CURRENT_SOURCE_DIR}/ld/bxes_names.ld" -fdata-sections)
endif()

include("${CMAKE_CURRENT_SOURCE_DIR}/trace_calls.cmake")
