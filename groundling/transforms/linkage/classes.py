"""The class of an aircraft in each scheme (EUROCONTROL Table 39). The limits are those of each report's definitions."""

from groundling.schemas.vocabulary import LIGHT_KG, NATIVE, SMALL_TRANSPORT_KG


def with_classes(aircraft: str) -> str:
    """A query that adds `mtow_class`, and `by_<scheme>` for each scheme: blank where the facts do not decide it.

    An aircraft of unknown category is taken for an aeroplane. Towers class a commercial flight by the size of its
    aircraft, so a regional airliner is an air taxi in the scheme `faa`. In `current`, an airliner that no airline
    flies is classed by its engines, as surveys of general aviation have it.
    """
    return f"""
        select
            * exclude (helicopter, airplane, for_airline),
            case
                when mtow_kg < {LIGHT_KG} then 'light'
                when mtow_kg < 136000 then 'medium'
                when mtow_kg > 0 then 'heavy'
            end as mtow_class,
            case
                when helicopter then 'helicopter'
                when not airplane then null
                when mtow_kg < 2300 then 'light'
                when 'military' in (operating_rule, faa_class) and engine_type = 'jet' and mtow_kg < 50000
                    then 'military'
                when mtow_kg <= {SMALL_TRANSPORT_KG} then 'small_transport'
                when mtow_kg > 0 then 'large_transport'
            end as by_hsl,
            case
                when nats_class is not null then nats_class
                when airplane and engine_type = 'piston' then 'piston'
                when airplane and engine_type = 'turboprop' then 'turboprop_unclassified'
            end as by_nats,
            case
                when helicopter and engine_type = 'piston' then 'helicopter_piston'
                when helicopter and engines = 1 then 'helicopter_single_turbine'
                when helicopter and engines > 1 then 'helicopter_multi_turbine'
                when not airplane then null
                when mtow_kg < 1500 then 'light_1500'
                when mtow_kg < {LIGHT_KG} then 'light_5700'
                when mtow_kg > 0 then 'generation_' || generation
            end as by_nlr,
            case
                when threeprisk_class is not null then threeprisk_class
                when by_nats = 'jet_class_1' then 'L1'
                when by_nats = 'eastern_jet' then 'SU'
                when by_nats = 'turboprop_t1' then 'T1'
                when by_nats = 'turboprop_t2' then 'T2'
                when by_nats = 'executive_jet' then 'EJ'
                when by_nats is not null and mtow_kg < 4000 then 'LT'
                when by_nats in ('piston', 'turboprop_unclassified', 'miscellaneous') then 'MC'
            end as by_threeprisk,
            case
                when operating_rule in ('121', '129') then 'air_carrier'
                when operating_rule = '135' then 'air_taxi'
                when operating_rule = 'military' then 'military'
                when operating_rule in ('091', '91', '091F', '091K', '103', '125', '133', '137', 'public')
                    then 'general_aviation'
            end as by_faa_rule,
            case
                when by_faa_rule in ('air_carrier', 'air_taxi') and faa_class in ('air_carrier', 'air_taxi')
                    then faa_class
                when by_faa_rule is not null then by_faa_rule
                when nats_class in ('jet_class_1', 'jet_class_2_4', 'eastern_jet', 'turboprop_t1', 'turboprop_t2')
                    then faa_class
                when faa_class = 'military' then faa_class
            end as by_faa,
            case
                when helicopter then 'helicopter'
                when by_faa in ('air_carrier', 'air_taxi') then by_faa
                when not airplane or by_faa = 'military' then null
                when engine_type = 'piston' and engines = 1 then 'ga_single_piston'
                when engine_type = 'piston' and engines > 1 then 'ga_multi_piston'
                when engine_type = 'turboprop' then 'ga_turboprop'
                when engine_type = 'jet' then 'ga_jet'
            end as by_doe,
            case
                when helicopter then 'helicopter'
                when not airplane or faa_class = 'military' then 'other'
                when for_airline and (
                    nats_class in ('jet_class_1', 'jet_class_2_4', 'eastern_jet') or aircraft_group = 'jet_airliner'
                ) then 'jet_airliner'
                when for_airline and (
                    nats_class in ('turboprop_t1', 'turboprop_t2') or aircraft_group = 'turboprop_airliner'
                ) then 'turboprop_airliner'
                when engine_type = 'jet' then 'business_jet'
                when engine_type = 'turboprop' then 'light_turboprop'
                when engine_type = 'piston' then 'piston'
                when engine_type is not null then 'other'
            end as by_current
        from (
            select
                *, category = 'helicopter' as helicopter, coalesce(category, 'airplane') = 'airplane' as airplane,
                coalesce(operating_rule in ('121', '129'), true) as for_airline
            from {aircraft}
        )
    """


def class_in(scheme: str) -> str:
    """A class that the record states stands."""
    return "aircraft_class" if scheme == NATIVE else f"coalesce(aircraft_class, by_{scheme})"
