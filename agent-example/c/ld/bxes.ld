/* INCLUDE this in the output section that holds .rodata, before its wildcard, and link with --build-id.
 * A capture then says which build made it, and the ELF file alone names its sites. */

/* The id follows the note's three words and its name. */
. = ALIGN(8);
bxes_build_note = ABSOLUTE(.);
KEEP(*(.note.gnu.build-id))
bxes_build_id = ABSOLUTE(ABSOLUTE(.) >= bxes_build_note + 20 ? bxes_build_note + 16 : 0);

/* With names only in the ELF file, bxes_names.ld has taken the sites and defined these symbols. */
. = ALIGN(8);
bxes_loaded_sites = ABSOLUTE(.);
PROVIDE(__start_bxes_calls = .);
*(.rodata.*bxes_call_site_*)
PROVIDE(__stop_bxes_calls = .);
PROVIDE(__start_bxes_events = .);
*(.rodata.*bxes_event_site_*)
PROVIDE(__stop_bxes_events = .);
ASSERT(!DEFINED(bxes_library_has_names_in_elf) || ABSOLUTE(.) == bxes_loaded_sites,
    "bxes: with BXES_NAMES=elf, -Tbxes_names.ld must come before your own linker script");
