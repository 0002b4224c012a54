/* Keeps the sites and their texts in the ELF file alone. The first script to ask for a section gets
 * it, so -Tbxes_names.ld must come before the firmware's own script. */
EXTERN(bxes_library_has_names_in_elf)
ASSERT(DEFINED(bxes_library_has_names_in_elf), "bxes: bxes_names.ld needs a library that was built with BXES_NAMES=elf")

/* Each section starts with a gap, since nothing may lie at address 0. */
SECTIONS {
    .bxes_sites 0 (INFO) : {
        . += 8;
        __start_bxes_calls = .;
        *(.rodata.*bxes_call_site_*)
        __stop_bxes_calls = .;
        __start_bxes_events = .;
        *(.rodata.*bxes_event_site_*)
        __stop_bxes_events = .;
    }
    bxes_names 0 (INFO) : {
        bxes_needs_fdata_sections_and_bxes_names_ld_first = .;
        . += 8;
        *(.rodata.*bxes_site_text_* .srodata.*bxes_site_text_*)
    }
    . = 0;
}

/* Each site points to the symbol above, so one that has stayed in flash is an error. */
NOCROSSREFS_TO(bxes_names .text .rodata)
