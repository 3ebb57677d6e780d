"""The layout of Snowplow's enriched events."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from hawkcast.errors import InputError
from hawkcast.events.limits import Limits
from hawkcast.inputs.documents import parse_json, walk

# One event is these fields, separated by tabs.
_LAYOUT = """
    app_id platform etl_tstamp collector_tstamp dvce_created_tstamp event event_id txn_id name_tracker v_tracker
    v_collector v_etl user_id user_ipaddress user_fingerprint domain_userid domain_sessionidx network_userid
    geo_country geo_region geo_city geo_zipcode geo_latitude geo_longitude geo_region_name
    ip_isp ip_organization ip_domain ip_netspeed
    page_url page_title page_referrer page_urlscheme page_urlhost page_urlport page_urlpath page_urlquery
    page_urlfragment refr_urlscheme refr_urlhost refr_urlport refr_urlpath refr_urlquery refr_urlfragment refr_medium
    refr_source refr_term mkt_medium mkt_source mkt_term mkt_content mkt_campaign
    contexts se_category se_action se_label se_property se_value unstruct_event
    tr_orderid tr_affiliation tr_total tr_tax tr_shipping tr_city tr_state tr_country
    ti_orderid ti_sku ti_name ti_category ti_price ti_quantity
    pp_xoffset_min pp_xoffset_max pp_yoffset_min pp_yoffset_max
    useragent br_name br_family br_version br_type br_renderengine br_lang br_features_pdf br_features_flash
    br_features_java br_features_director br_features_quicktime br_features_realplayer br_features_windowsmedia
    br_features_gears br_features_silverlight br_cookies br_colordepth br_viewwidth br_viewheight
    os_name os_family os_manufacturer os_timezone dvce_type dvce_ismobile dvce_screenwidth dvce_screenheight
    doc_charset doc_width doc_height
    tr_currency tr_total_base tr_tax_base tr_shipping_base ti_currency ti_price_base base_currency
    geo_timezone mkt_clickid mkt_network etl_tags dvce_sent_tstamp refr_domain_userid refr_device_tstamp
    derived_contexts domain_sessionid derived_tstamp event_vendor event_name event_format event_version
    event_fingerprint true_tstamp
"""
COLUMNS = tuple(_LAYOUT.split())

# Snowplow's loaders and SDKs give each schema a field of its own, such as contexts_com_acme_post_1.
_SCHEMA_FIELD = re.compile(r"(?:unstruct_event|contexts)_[a-z0-9_]+_[0-9]+")
_SCHEMA = re.compile(r"iglu:([^/]+)/([^/]+)/[^/]+/([0-9]+)-.*")


def has_field(name: str) -> bool:
    return name in COLUMNS or is_position(name) or bool(_SCHEMA_FIELD.fullmatch(name))


def is_position(name: str) -> bool:
    return name.isascii() and name.isdigit() and int(name) < len(COLUMNS)


def named_fields(fields: Sequence[str | None], wanted: Collection[str], limits: Limits) -> dict[str, Any]:
    """The JSON in a field is decoded only if a wanted name needs it."""
    if len(fields) != len(COLUMNS):
        hint = ': it looks like JSON, so set format = "json"' if (fields[0] or "").startswith("{") else ""
        problem = f"an enriched Snowplow event has {len(COLUMNS)} fields, and this has {len(fields)}{hint}"
        raise InputError(problem, "invalid_encoding")
    named: dict[str, Any] = dict(zip(COLUMNS, fields, strict=True))
    others = [name for name in wanted if name not in named]
    named |= {name: fields[int(name)] for name in others if is_position(name)}
    if any(name.startswith("unstruct_event_") for name in others):
        named |= {f"unstruct_event_{name}": data for name, data in _described(named, "unstruct_event", limits)}
    if any(name.startswith("contexts_") for name in others):
        for column in ("contexts", "derived_contexts"):
            for name, data in _described(named, column, limits):
                named.setdefault(f"contexts_{name}", []).append(data)
    return named


def _described(named: dict[str, Any], column: str, limits: Limits) -> Iterator[tuple[str, Any]]:
    """Each piece of data in a column, with the name of its schema."""
    if named[column] is None:
        return
    try:
        inner = walk(parse_json(named[column].encode(), limits), ("data",), limits)
    except InputError as error:
        raise InputError(f"{column}: {error}", error.reason) from None
    for one in inner if isinstance(inner, list) else [inner]:
        if not isinstance(one, dict) or not (schema := _SCHEMA.fullmatch(str(one.get("schema")))):
            raise InputError(f"{column}: it holds data that names no Iglu schema")
        vendor, name, model = schema.groups()
        words = re.sub(r"(?<=[^A-Z_])(?=[A-Z])", "_", name)
        yield re.sub(r"[._-]", "_", f"{vendor}_{words}_{model}").lower(), one.get("data")
